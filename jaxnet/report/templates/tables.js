const box = document.getElementById("filter");
const rows = [...document.querySelectorAll("#paths tr")].slice(1);
const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase());
box?.addEventListener("input", () => {
  const words = box.value.toLowerCase().split(/\s+/);
  document.querySelector("#paths .unfold")?.click();
  rows.forEach((row, at) => { row.hidden = !words.every((word) => texts[at].includes(word)); });
});
for (const button of document.querySelectorAll(".unfold")) {
  button.addEventListener("click", () => {
    button.parentElement.previousElementSibling.classList.remove("folded");
    button.remove();
  });
}
