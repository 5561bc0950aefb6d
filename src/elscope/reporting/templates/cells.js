// The keys that work on an open cell. On a report, review.js may take the arrows for its queue.
const openCell = () => document.querySelector(".cell:target");
const isTyping = event => event.target.matches("input, textarea, select") || event.ctrlKey || event.metaKey || event.altKey;

addEventListener("keydown", event => {
  const open = openCell();
  if (!open || event.defaultPrevented) return;
  if (event.key === "Escape") location.href = "#closed";
  const neighbour = {ArrowLeft: open.previousElementSibling, ArrowRight: open.nextElementSibling}[event.key];
  if (neighbour?.matches(".cell") && !isTyping(event)) location.href = `#${neighbour.id}`;
});
// An open cell takes the focus, or the keys would go to the field that was last used.
addEventListener("hashchange", () => openCell()?.querySelector(".close").focus({preventScroll: true}));
