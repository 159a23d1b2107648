// Open a folded stage when a link leads to it, and all of them on request or for printing.
(() => {
  const stages = [...document.querySelectorAll("details.stage")];
  const button = document.getElementById("unfold");
  const open = (id) => stages.find((stage) => `#${stage.id}` === id)?.setAttribute("open", "");
  const setAll = (isOpen) => stages.forEach((stage) => (stage.open = isOpen));
  const allOpen = () => stages.every((stage) => stage.open);

  document.addEventListener("click", (event) => open(event.target.closest("a")?.hash));
  open(location.hash);
  button.addEventListener("click", () => setAll(!allOpen()));
  addEventListener("beforeprint", () => setAll(true));
  for (const stage of stages) {
    stage.addEventListener("toggle", () => (button.textContent = allOpen() ? "Close all" : "Open all"));
  }
})();
