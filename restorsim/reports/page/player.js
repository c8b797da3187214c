// The slider, buttons and captions that take the reader through a run's diagram.
const slider = document.getElementById("step"), play = document.getElementById("play");

// The captions are the lines of the switching order, which has them in the order in which they happened.
const MOST_TOLD = 4;
const more = document.getElementById("more"), wholeStep = document.getElementById("whole-step");
let isWholeStepOpen = false;

function tellOperations(step) {
  for (const row of document.querySelectorAll("#instructions .now")) row.classList.remove("now");
  const rows = [...document.querySelectorAll(`#instructions [data-step="${step}"]`)];
  const lines = rows.map((row) => {
    row.classList.add("now");
    return row.querySelector(".operation").textContent + (row.dataset.status === "done" ? "" : ` (${row.dataset.status})`);
  });
  // A trip is told however many operations came before it. Dots stand for those that are passed over.
  const isTold = (index) => index < MOST_TOLD || lines[index].startsWith("Trip");
  const told = lines.flatMap((line, index) => (isTold(index) ? [isTold(index - 1) ? line : `… ${line}`] : []));
  const untold = lines.length - told.length;
  const atWork = diagram.units.filter(outputOf);
  const idle = atWork.length ? "No switching or new order in this step" : "No operation in this step";
  document.getElementById("told").textContent = (told.join("; ") || idle) + (untold ? " " : "");
  more.hidden = !untold;
  more.textContent = `and ${untold} more`;
  more.setAttribute("aria-expanded", isWholeStepOpen);
  wholeStep.hidden = !untold || !isWholeStepOpen;
  const listed = (line, index) => Object.assign(document.createElement("li"), { textContent: `${rows[index].cells[1].textContent}: ${line}` });
  wholeStep.replaceChildren(...lines.map(listed));
  const movedKw = diagram.moved_in_parallel_kw[step];
  const moved = movedKw ? ` ${number(movedKw)} kW moved in parallel, with no blink.` : "";
  const outputs = atWork.length ? ` ${atWork.map((unit) => `${unit.name} ${outputOf(unit)}`).join(", ")}.` : "";
  document.getElementById("besides").textContent = `.${moved}${outputs}`;
}

more.onclick = () => {
  isWholeStepOpen = !isWholeStepOpen;
  tellOperations(shownStep);
};

function tell(step) {
  const when = `Step ${step} · ${number(diagram.minutes[step])} min · ${number(diagram.served_kw[step], 0)} kW served`;
  document.getElementById("when").textContent = when;
  slider.setAttribute("aria-valuetext", when);
  // A button that is disabled outright would drop the keyboard's focus.
  document.getElementById("previous").setAttribute("aria-disabled", step === 0);
  document.getElementById("next").setAttribute("aria-disabled", step === frames.length - 1);
  tellOperations(step);
  moveCursors(diagram.minutes[step]);
}

let timer = null;

function go(step) {
  slider.value = step;
  show(+slider.value);
  tell(shownStep);
}

function pause() {
  clearInterval(timer);
  timer = null;
  play.textContent = "Play";
}

play.onclick = () => {
  if (timer) return pause();
  if (slider.value === slider.max) go(0);
  play.textContent = "Pause";
  // Steps in which nothing changes are passed over, since a run can have thousands.
  const movingAt = (step) => `${diagram.crews.map((route) => crewPlace(route, diagram.minutes[step]))} ${diagram.units.map((unit) => unit.output_kw?.[step])}`;
  const told = new Set([...document.querySelectorAll("#instructions [data-step]")].map((row) => +row.dataset.step));
  const hasNews = (step) => diagram.frames[step] || told.has(step) || movingAt(step) !== movingAt(step - 1);
  const shown = frames.map((_, step) => step).filter((step) => hasNews(step) || step === frames.length - 1);
  const next = () => shown.find((step) => step > +slider.value);
  timer = setInterval(() => (next() ? go(next()) : pause()), Math.max(60, Math.min(700, 15000 / shown.length)));
};

function stopAt(step) {
  pause();
  go(step);
}

slider.oninput = () => stopAt(slider.value);
document.getElementById("previous").onclick = () => stopAt(shownStep - 1);
document.getElementById("next").onclick = () => stopAt(shownStep + 1);
// After Back, the browser puts the slider where it was, and tells no one.
addEventListener("pageshow", () => stopAt(slider.value));
document.getElementById("stayed-off").onclick = (event) => {
  if (!event.target.matches("[data-on-diagram]")) return;
  stopAt(frames.length - 1);
  showOnMap(event.target.textContent, "start");
  svg.focus();
};
document.getElementById("print-order").onclick = () => {
  document.body.classList.add("order-alone");
  print();
};
addEventListener("afterprint", () => document.body.classList.remove("order-alone"));
go(slider.value);
