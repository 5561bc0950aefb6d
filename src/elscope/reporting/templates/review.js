// The page knows the marks that are applied. What a person has changed since lives in the browser's storage,
// which all pages and tabs of one run share, until a later page shows that it has been applied too.
(() => {
  const given = JSON.parse(document.getElementById("review-state").textContent);
  const cells = Array.from(document.querySelectorAll(".cell"));
  const modules = Array.from(document.querySelectorAll(".module"));
  const keyOf = element => JSON.stringify(JSON.parse(element.dataset.place));
  const margin = cell => Math.abs(cell.dataset.probability - given.threshold);
  const page = given.root ? `pages/${location.pathname.split("/").pop()}` : "";
  const same = (first, second) => (first?.label ?? "") === (second?.label ?? "") && (first?.comment ?? "") === (second?.comment ?? "");
  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };
  const fallback = new Map();  // where the browser keeps nothing, the marks last as long as the page

  function load(store, empty) {
    try { return JSON.parse(window[store].getItem(given.id)) ?? fallback.get(store) ?? empty; } catch { return fallback.get(store) ?? empty; }
  }

  function keep(store, value) {
    try { window[store].setItem(given.id, JSON.stringify(value)); } catch { fallback.set(store, value); }
  }

  const state = () => load("localStorage", {revision: -1, applied: {}, edits: {}});
  const queue = () => load("sessionStorage", []);
  const marks = ({applied, edits} = state()) => Object.fromEntries(Object.entries({...applied, ...edits}).filter(([, mark]) => mark.label));

  function takeUpApplied() {
    const {revision, edits} = state(), applied = given.marks ?? window.savedMarks;
    if (given.revision < revision || !applied) return;
    const pending = Object.entries(edits).filter(([key, mark]) => !same(mark, applied[key]));
    keep("localStorage", {revision: given.revision, applied, edits: Object.fromEntries(pending)});
  }

  function mark(element, label, comment = "") {
    const now = state(), key = keyOf(element);
    now.edits[key] = {label, comment, address: `${page}#${element.id}`};
    keep("localStorage", now);
    show();
  }

  function markCell(cell, label) {
    mark(cell, label);
    if (label) stepInQueue(cell, 1);
  }

  function stepInQueue(cell, by) {
    const entries = queue(), place = entries.findIndex(([key]) => key === keyOf(cell));
    if (place >= 0) go(entries[place + by]);
    return place >= 0;
  }

  function go(entry) {
    location.href = !entry ? "#closed" : entry[1].startsWith("#") ? entry[1] : given.root + entry[1];
  }

  function startQueue() {
    const own = cells.slice().sort((first, second) => margin(first) - margin(second)).map(cell => [keyOf(cell), `#${cell.id}`]);
    const entries = own.length ? own : given.queue, done = marks();
    keep("sessionStorage", entries);
    go(entries.find(([key]) => !done[key]));
  }

  function addButtons(cell) {
    const labels = [["good", "Good (g)"], ["defective", "Defective (d)"], ...given.classes.map(name => [name, name]), ["", "Unmark (u)"]];
    const buttons = labels.map(([label, text]) => make("button", {
      value: label,
      onclick: event => event.detail > 1 || markCell(cell, label),  // a double click's second half would hit the next cell
    }, text));
    cell.querySelector("h3").after(make("p", {className: "marking"}, ...buttons, make("span", {className: "quiet"}, "\u2190 and \u2192 go through the cells.")));
  }

  function addDecision(module) {
    const choices = [["", "as found"], ["pass", "pass"], ["review", "review"], ["fail", "fail"], ["duplicate", "a duplicate photo"], ["retake", "to be retaken"]];
    const label = make("select", {}, ...choices.map(([value, text]) => make("option", {value}, text)));
    const comment = make("input", {placeholder: "Why"});
    label.onchange = comment.oninput = () => mark(module, label.value, label.value && comment.value.trim());
    module.querySelector("h2").after(make("p", {className: "marking screen"}, make("label", {}, "Your verdict ", label), make("label", {}, "Comment ", comment)));
  }

  function show() {
    const now = state(), all = marks(now), open = openCell();
    if (open && !open.querySelector(".marking")) addButtons(open);
    for (const button of open?.querySelectorAll(".marking button") ?? []) button.ariaPressed = button.value === all[keyOf(open)]?.label;
    for (const module of modules) {
      const own = all[keyOf(module)], [label, comment] = module.querySelectorAll(":scope > .marking :is(select, input)");
      label.value = own?.label ?? "";
      comment.disabled = !own;
      if (comment !== document.activeElement) comment.value = own?.comment ?? "";
    }
    showOnModules(all);
    showList(now, all);
  }

  function showOnModules(all) {
    for (const label of document.querySelectorAll(".mosaic .mark")) label.remove();
    for (const {label, address} of Object.values(all)) {
      const rect = document.querySelector(`.mosaic a[href="#${address.split("#").pop()}"] rect`);
      if (!rect) continue;
      const [x, y, width, height] = ["x", "y", "width", "height"].map(name => Number(rect.getAttribute(name)));
      const text = document.createElementNS(rect.namespaceURI, "text");
      const attributes = {class: `mark ${label === "good" ? "good" : ""}`, x: x + width / 2, y: y + height / 2, "font-size": width / 5};
      for (const [name, value] of Object.entries(attributes)) text.setAttribute(name, value);
      text.textContent = label;
      rect.after(text);
    }
  }

  function showList({applied, edits}, all) {
    const isPending = key => key in edits && !same(edits[key], applied[key]);
    const entries = Object.entries({...applied, ...edits}).filter(([key]) => all[key] || isPending(key));
    const pending = entries.filter(([key]) => isPending(key)).length;
    document.getElementById("review-count").textContent = `${Object.keys(all).length} marked` + (pending ? `, ${pending} not applied yet` : "");
    document.getElementById("review-list").replaceChildren(...entries.map(([key, {label, comment, address}]) => {
      const [image, module, row, col] = JSON.parse(key);
      const place = [image, module && `module ${module}`, row !== "" && `row ${row}, column ${col}`].filter(Boolean).join(", ");
      const link = make("a", {href: address.startsWith("#") ? address : given.root + address}, place);
      return make("li", {}, link, `: ${label || "unmarked"}`, comment ? ` (${comment})` : "", isPending(key) ? ", not applied yet" : "");
    }));
  }

  function save() {
    // A spreadsheet would run some texts as formulas.
    const field = text => `"${String(text).replace(/(^|[;\t\r\n])(?=['"]*\s*[=+@-])/g, "$1'").replaceAll('"', '""')}"`;
    const rows = Object.entries(marks()).map(([key, {label, comment}]) => {
      const [image, module, row, col, photo] = JSON.parse(key);
      return [field(image), module, row, col, /^\w+$/.test(label) ? label : field(label), comment && field(comment), photo].join(",");
    });
    const file = new Blob(["\ufeff" + ["image,module,row,col,label,comment,photo", ...rows, ""].join("\r\n")], {type: "text/csv"});
    make("a", {href: URL.createObjectURL(file), download: "review.csv"}).click();
  }

  document.addEventListener("keydown", event => {
    const open = openCell();
    if (!open || isTyping(event)) return;
    const label = {g: "good", d: "defective", u: ""}[event.key.toLowerCase()];
    const by = {ArrowLeft: -1, ArrowRight: 1}[event.key];
    if (label !== undefined && !event.repeat) markCell(open, label);
    else if (by && stepInQueue(open, by)) event.preventDefault();
  });
  // The queue ends when a cell is closed, or opened in any other way.
  document.addEventListener("click", event => event.target.closest("a[href]:not([download])") && keep("sessionStorage", []));
  addEventListener("hashchange", () => { if (!openCell()) keep("sessionStorage", []); show(); });
  for (const name of ["load", "storage", "focus"]) addEventListener(name, show);
  document.getElementById("review-start").onclick = startQueue;
  document.getElementById("review-save").onclick = save;
  document.getElementById("review").hidden = false;
  modules.forEach(addDecision);
  takeUpApplied();
  show();
})();
