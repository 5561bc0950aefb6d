const table = document.getElementById("overview");
const inWords = new Intl.Collator(undefined, {numeric: true}).compare;
const severity = {pass: 0, review: 1, fail: 2};

table.tHead.addEventListener("click", event => {
  const heading = event.target.closest("th");
  const column = heading.cellIndex;
  const isNumber = heading.classList.contains("number") || column === 1;
  const sign = (heading.ariaSort ? heading.ariaSort === "ascending" : isNumber) ? -1 : 1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";

  const valueOf = text => isNumber ? severity[text] ?? (text.startsWith("under") ? 0 : parseFloat(text.replaceAll(",", "")) || (text.startsWith("0") ? 0 : -1)) : text;
  const rows = Array.from(table.tBodies[0].rows, row => [valueOf(row.cells[column].textContent.trim()), row]);
  rows.sort(([one], [other]) => sign * (isNumber ? one - other : inWords(one, other)));
  const [body] = table.tBodies;
  body.remove();
  body.textContent = "";
  for (const [, row] of rows) body.append(row);
  table.append(body);
});
