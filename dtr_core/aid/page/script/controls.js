// The page's controls. Each has an id that stays the same, so that it keeps the focus when the form is made again.

/** @type {(id: string, title: string, control: HTMLElement) => HTMLElement} */
const labelled = (id, title, control) =>
  element("div", { class: "field" }, element("label", { for: id }, title), control);

/** @param {string} id @param {string} title @param {Map<any, string>} names @param {any} chosen @param {(value: any) => void} take */
function selectField(id, title, names, chosen, take, hint = "") {
  const values = [...(hint ? [undefined] : []), ...names.keys()];
  const options = values.map((value) => element("option", {}, names.get(value) ?? hint));
  const select = /** @type {HTMLSelectElement} */ (element("select", { id, autocomplete: "off" }, ...options));
  select.selectedIndex = Math.max(values.indexOf(chosen), 0);
  select.addEventListener("change", () => take(values[select.selectedIndex]));
  return labelled(id, title, select);
}

/**
 * A number, or else the text, or null if there is none. Either decimal mark is taken, except where the language would
 * read it as a mark for thousands. A browser's own number field may drop a comma without a word.
 * @param {string} typed @param {string} language
 */
function readNumber(typed, language) {
  const text = typed.trim().replace("\u2212", "-");
  const thousands = /^[+-]?[1-9]\d{0,2}(\D)\d{3}$/.exec(text)?.[1] === content.catalogues[language].group;
  const value = Number(text.replace(",", "."));
  return /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text) && !thousands && Number.isFinite(value)
    ? value
    : text || null;
}

/** @param {string} id @param {string} title @param {number | string | null} value @param {(value: any) => void} take @param {string} hint @param {string} language @param {boolean} signed */
function numberField(id, title, value, take, hint, language, signed) {
  // A phone's keypad for decimals has no minus sign.
  const attributes = {
    id,
    type: "text",
    inputmode: signed ? "text" : "decimal",
    placeholder: hint,
    autocomplete: "off",
    spellcheck: "false",
  };
  const input = /** @type {HTMLInputElement} */ (element("input", attributes));
  input.value = typeof value === "number" ? formatField(value, "", language) : (value ?? "");
  input.addEventListener("input", () => take(readNumber(input.value, language)));
  return labelled(id, title, input);
}

/** @param {Record<string, string>} attributes @param {string} title @param {boolean} checked @param {(checked: boolean) => void} take */
function tick(attributes, title, checked, take) {
  const input = /** @type {HTMLInputElement} */ (element("input", { ...attributes, autocomplete: "off" }));
  input.checked = checked;
  input.addEventListener("change", () => take(input.checked));
  return element("label", { class: "choice" }, input, title);
}

/** @param {Field} field @param {string} chosen @param {(value: any) => void} take */
function radioRow({ key, title, names }, chosen, take) {
  const choices = [...names].map(([value, name]) =>
    tick({ id: value, type: "radio", name: key }, name, value === chosen, () => take(value)),
  );
  return element("fieldset", { class: "row on-screen" }, element("legend", { class: "unseen" }, title), ...choices);
}

/** @param {string} id @param {string} title @param {() => void} press */
function button(id, title, press, kind = "") {
  const made = element("button", { id, type: "button", class: kind }, title);
  made.addEventListener("click", press);
  return made;
}

/** It stays open if the one that it replaces was. @param {string} id @param {string} title @param {HTMLElement[]} children */
function panel(id, title, ...children) {
  const wasOpen = document.getElementById(id)?.hasAttribute("open");
  return element("details", wasOpen ? { id, open: "" } : { id }, element("summary", {}, title), ...children);
}
