// A link's demands and a demand's paths, by ECMP, in whatever failure the map shows.
if (map && document.getElementById("routing")) {
  const net = JSON.parse(document.getElementById("routing").dataset.net);
  const panel = document.getElementById("chosen"), view = document.getElementById("view");
  const links = [...map.querySelectorAll(".link")], count = net.ends.length;
  const arcs = net.ways > 1 ? [...net.ends, ...net.ends.map(([a, b]) => [b, a])] : net.ends;
  const shown = (amount) => `${(amount * net.scale).toLocaleString("en", { maximumSignificantDigits: 4 })} ${net.unit}`;

  // Gives a function from a demand to its share on each arc.
  function router(state, scenario) {
    const down = new Set([...state.down, ...scenario.down]), trees = new Map();
    const entering = net.nodes.map(() => []);
    arcs.forEach(([, head], arc) => {
      if (net.weights[arc % count] && !down.has(arc % count)) entering[head].push(arc);
    });

    // The nodes that reach a target, the farthest first, each with its arcs on shortest paths.
    function tree(target) {
      if (trees.has(target)) return trees.get(target);
      const distance = new Map([[target, 0]]), onward = new Map([[target, []]]), waiting = new Set([target]), settled = [];
      while (waiting.size) {
        const node = [...waiting].reduce((a, b) => (distance.get(b) < distance.get(a) ? b : a));
        waiting.delete(node);
        settled.push([node, onward.get(node)]);
        for (const arc of entering[node]) {
          const tail = arcs[arc][0], offer = distance.get(node) + net.weights[arc % count];
          if (offer < (distance.get(tail) ?? Infinity)) {
            distance.set(tail, offer);
            onward.set(tail, []);
            waiting.add(tail);
          }
          if (offer === distance.get(tail)) onward.get(tail).push(arc);
        }
      }
      return trees.set(target, new Map(settled.reverse())).get(target);
    }

    return (demand) => {
      const given = net.stops[demand], shares = new Map();
      let stops = given.map((node, at) => (at && node !== given.at(-1) ? node : state.homes[node] ?? node));
      if (!stops.slice(1).every((end, leg) => tree(end).has(stops[leg]))) stops = [stops[0], stops.at(-1)];
      stops.slice(1).forEach((end, leg) => {
        const held = new Map([[stops[leg], 1]]);
        for (const [node, ways] of tree(end)) {
          for (const arc of held.has(node) ? ways : []) {
            const part = held.get(node) / ways.length, head = arcs[arc][1];
            shares.set(arc, (shares.get(arc) ?? 0) + part);
            held.set(head, (held.get(head) ?? 0) + part);
          }
        }
      });
      return shares;
    };
  }

  function caseInView(link) {
    const [scenario, state] = net.views[view?.selectedOptions[0].text] ?? [null, 0];
    const scenarios = scenario === null ? net.scenarios : [net.scenarios[scenario]];
    return [net.states[state ?? net.worst[link] ?? 0], scenarios];
  }

  function list(title, headings, rows, onClick) {
    const heading = document.createElement("h2"), table = document.createElement("table");
    heading.textContent = title;
    for (const [at, cells] of [headings, ...rows].entries()) {
      const row = table.insertRow();
      for (const text of cells) row.appendChild(document.createElement(at ? "td" : "th")).textContent = text;
      if (at && onClick) {
        row.className = "clickable";
        row.addEventListener("click", () => onClick(at - 1));
      }
    }
    panel.replaceChildren(heading, table);
    panel.hidden = false;
  }

  function draw(shares) {
    map.querySelectorAll(".taken").forEach((line) => line.remove());
    for (const [arc, share] of shares) {
      const line = document.createElementNS(map.namespaceURI, "path");
      Object.entries({ class: "taken", d: links[arc % count].getAttribute("d"), "stroke-width": 2 + 5 * share })
        .forEach(([name, value]) => line.setAttribute(name, value));
      links.at(-1).after(line);
    }
  }

  const way = (arc) => arcs[arc].map((node) => net.nodes[node]).join(" > ");
  const during = (state, scenario) => state.name + (scenario.name && `, in ${scenario.name}`);

  function showDemand(demand, state, scenario) {
    const shares = router(state, scenario)(demand);
    const rows = [...shares].map(([arc, share]) => [net.links[arc % count], way(arc), `${(100 * share).toFixed(1)}%`]);
    draw(shares);
    list(`${net.demands[demand]}, ${during(state, scenario)}${rows.length ? "" : ": it has no path"}`, ["link", "direction", "share"], rows);
    map.scrollIntoView();
  }

  function showLink(link) {
    const [state, scenarios] = caseInView(link), own = net.ways > 1 ? [link, link + count] : [link];
    const total = (rows) => rows.reduce((sum, row) => sum + row.traffic, 0);
    const routed = new Map();
    const [fullest] = scenarios.map((scenario) => {
      const key = scenario.down.join();
      if (!routed.has(key)) {
        const shares = router(state, scenario);
        routed.set(key, net.stops.map((_, demand) => shares(demand)));
      }
      const ways = own.map((arc) => routed.get(key)
        .map((shares, demand) => ({ demand, arc, share: shares.get(arc), traffic: shares.get(arc) * scenario.traffic[demand] }))
        .filter((row) => row.traffic).sort((a, b) => b.traffic - a.traffic)).sort((a, b) => total(b) - total(a));
      return { scenario, rows: ways.flat(), load: total(ways[0]) };
    }).sort((a, b) => b.load - a.load);
    const { scenario, rows, load } = fullest, usual = router(net.states[0], scenario);
    const isMoved = (row) => row.share > (usual(row.demand).get(row.arc) ?? 0) + 1e-9;
    draw([[link, 1]]);
    list(`${net.links[link]}: ${shown(load)} ${during(state, scenario)}`, ["demand", "direction", "traffic", "moved here"],
      rows.map((row) => [net.demands[row.demand], way(row.arc), shown(row.traffic), isMoved(row) ? "yes" : "no"]),
      (at) => showDemand(rows[at].demand, state, scenario));
  }

  links.forEach((line, link) => {
    line.classList.add("clickable");
    line.addEventListener("click", () => showLink(link));
  });
  const [titles, ...paths] = document.querySelectorAll("#paths tr");
  const column = [...titles?.cells ?? []].findIndex((cell) => cell.textContent === "demand");
  for (const row of paths) {
    row.className = "clickable";
    row.addEventListener("click", () => {
      const [state, scenarios] = caseInView();
      showDemand(+row.cells[column].textContent.replaceAll(",", ""), state, scenarios[0]);
    });
  }
}
