const form = document.getElementById("move");
const positions = [...document.querySelectorAll(".position")];
const first = positions.find((position) => !position.hidden);
form.querySelector(`[value=${first.dataset.rule}]`).checked = true;
form.elements.rate.value = Math.round(first.dataset.rate);
form.hidden = false;
form.addEventListener("input", () => {
  const rule = form.querySelector(":checked").value;
  const gap = (position) => Math.abs(position.dataset.rate - form.elements.rate.value);
  const nearest = positions
    .filter((position) => position.dataset.rule === rule)
    .reduce((best, position) => (gap(position) < gap(best) ? position : best));
  for (const position of positions) position.hidden = position !== nearest;
});
