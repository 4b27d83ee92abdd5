const tooltip = document.getElementById("tooltip");

function showValue(event) {
  const shape = event.target.closest("svg.map use");
  tooltip.hidden = !shape;
  if (!shape) return;
  // The <title> serves readers without scripts; left in place it would show a second tooltip.
  const title = shape.querySelector("title");
  if (title) {
    shape.setAttribute("aria-label", title.textContent);
    title.remove();
  }
  tooltip.textContent = shape.getAttribute("aria-label");
  const room = document.documentElement.clientWidth - tooltip.offsetWidth - 8;
  tooltip.style.left = Math.max(8, Math.min(event.clientX + 12, room)) + "px";
  tooltip.style.top = Math.max(8, event.clientY - tooltip.offsetHeight - 12) + "px";
}

document.addEventListener("pointermove", showValue);
document.addEventListener("pointerdown", showValue);
document.addEventListener("wheel", () => (tooltip.hidden = true), { passive: true });
