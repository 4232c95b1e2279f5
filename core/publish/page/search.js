
// Finds areas by name or id, whatever the case and the accents.

function listenForSearch(input, list, onChoose) {
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  let names, found = [], active = 0;

  function show() {
    const options = found.map((area, k) => {
      const option = element("li", fullName(area), { role: "option", id: `match-${k}`, "aria-selected": k === active });
      option.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the focus
      option.addEventListener("click", () => choose(area));
      return option;
    });
    list.replaceChildren(...(found.length ? options : [element("li", "No area has that name.", { role: "option" })]));
    input.setAttribute("aria-activedescendant", found.length ? `match-${active}` : "");
    open(input.value.trim() !== "");
  }

  function open(isOpen) {
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", isOpen);
  }

  function choose(area) {
    input.value = content.names[area];
    open(false);
    onChoose(area);
  }

  input.addEventListener("input", () => {
    names ??= content.names.map((_, area) => folded(fullName(area)));
    const typed = folded(input.value.trim()), place = (area) => names[area].indexOf(typed);
    found = names.map((_, area) => area).filter((area) => typed && place(area) >= 0);
    found = found.sort((a, b) => place(a) - place(b) || names[a].length - names[b].length).slice(0, 8);
    active = 0;
    show();
  });
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") open(false);
    if (!found.length) return;
    if (event.key === "Enter") choose(found[active]);
    if (step) {
      event.preventDefault();
      active = (active + step + found.length) % found.length;
      show();
    }
  });
  input.addEventListener("blur", () => open(false));
}
