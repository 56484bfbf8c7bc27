const map = document.getElementById("map");
if (map) {
  const LETTER = 13, STEP = 1.5;
  const frame = map.viewBox.baseVal, whole = [frame.width, frame.height];
  const names = [...map.querySelectorAll("text")], links = [...map.querySelectorAll(".link")];
  const tip = document.getElementById("tip"), view = document.getElementById("view");
  const shades = map.dataset.shades.split(" ");
  let usage = [];

  // Names keep their size on the screen, and give way to those that come before them.
  function placeNames() {
    const letter = LETTER / map.getScreenCTM().a, taken = [];
    map.style.fontSize = `${letter}px`;
    for (const name of names) {
      const x = +name.getAttribute("x"), y = +name.getAttribute("y");
      const end = x + letter * (0.6 * name.textContent.length + 0.5);
      const isFree = taken.every((box) => end < box.x || box.end < x || Math.abs(box.y - y) > letter);
      name.style.visibility = isFree ? "visible" : "hidden";
      if (isFree) taken.push({ x, y, end });
    }
  }

  function zoom(factor, x = frame.x + frame.width / 2, y = frame.y + frame.height / 2) {
    frame.x = x - (x - frame.x) / factor;
    frame.y = y - (y - frame.y) / factor;
    frame.width /= factor;
    frame.height /= factor;
    placeNames();
  }

  map.addEventListener("wheel", (event) => {
    event.preventDefault();
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    zoom(STEP ** (-Math.sign(event.deltaY) / 2), at.x, at.y);
  });
  map.addEventListener("pointermove", (event) => {
    if (event.buttons) {
      frame.x -= event.movementX / map.getScreenCTM().a;
      frame.y -= event.movementY / map.getScreenCTM().a;
    }
    const figures = event.target.dataset.figures, share = usage[links.indexOf(event.target)];
    tip.hidden = !figures;
    tip.textContent = (share === undefined ? "" : `${(100 * share).toFixed(1)}% in this view\n`) + figures;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)}px`;
  });
  map.addEventListener("pointerleave", () => { tip.hidden = true; });
  document.getElementById("closer").addEventListener("click", () => zoom(STEP));
  document.getElementById("further").addEventListener("click", () => zoom(1 / STEP));
  document.getElementById("whole").addEventListener("click", () => {
    [frame.x, frame.y, frame.width, frame.height] = [0, 0, ...whole];
    placeNames();
  });
  view?.addEventListener("change", () => {
    usage = view.value ? view.value.split(" ").map(Number) : [];
    map.classList.toggle("viewed", usage.length > 0);
    links.forEach((link, at) => {
      link.style.stroke = usage[at] ? shades[Math.round(Math.min(usage[at], 1) * (shades.length - 1))] : "";
    });
  });
  view?.dispatchEvent(new Event("change"));
  placeNames();
}
