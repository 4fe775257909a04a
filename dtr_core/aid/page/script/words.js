// Fill in the catalogue's templates, as words/catalogue.py does.

/** @type {Content} */
let content;

/** With Python's rounding: an exact half goes to the even digit. @param {number} size @param {number} digits */
function fixed(size, digits) {
  // Only an odd multiple of this power of two is an exact half.
  const isHalf = (size * 2 ** (digits + 1)) % 2 === 1;
  const down = isHalf ? size.toFixed(digits + 1).replace(/\.?5$/, "") : "";
  return /[02468]$/.test(down) ? down : size.toFixed(digits);
}

/** Python's "g". @param {number} size @param {number} digits */
function general(size, digits) {
  const [long, exponent] = size.toExponential(digits + 40).split("e");
  const [kept, rest] = [long.slice(0, -41), long.slice(-41)];
  const down = /^50*$/.test(rest) && /[02468]\.?$/.test(kept);
  const [figures, power] = down ? [kept, exponent] : size.toExponential(digits - 1).split("e");
  if (Number(power) >= -4 && Number(power) < digits) return String(Number(`${figures}e${power}`));
  return `${Number(figures)}e${power[0]}${power.slice(1).padStart(2, "0")}`;
}

/** @param {number} value @param {string} format */
function formatNumber(value, format) {
  const parts = /^(,?)(?:\.(\d+))?([fg%]?)$/.exec(format);
  if (!parts || Number.isNaN(value)) throw new Error(`Cannot write a number as "${format}".`);
  const [sign, size, digits] = [value < 0 ? "-" : "", Math.abs(value), Number(parts[2] ?? 6)];
  if (size === Infinity) return `${sign}inf`;
  const ways = {
    f: () => fixed(size, digits),
    g: () => general(size, digits),
    "%": () => `${fixed(100 * size, digits)}%`,
    "": () => String(size),
  };
  const text = ways[/** @type {keyof ways} */ (parts[3])]();
  return sign + (parts[1] ? text.replace(/^\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")) : text);
}

/** @param {any[]} items @param {string[]} words @param {string} language @returns {string} */
function formatList(items, words, language) {
  const [most, joiner] = [content.catalogues[language].mostListed, words[words.length - 1]];
  const texts = items.map((item) => formatField(item, words.includes("q") ? "q" : "", language));
  if (texts.length > most && !words.includes("all")) {
    texts.splice(most, Infinity, sentence(language, "list_more", { count: texts.length - most }));
  }
  if (texts.length < 2 || !["and", "or"].includes(joiner)) return texts.join("; ");
  return sentence(language, `list_${joiner}`, { rest: texts.slice(0, -1).join(", "), last: texts[texts.length - 1] });
}

/** @param {any} value @param {string} format @param {string} language @returns {string} */
function formatField(value, format, language) {
  if (Array.isArray(value)) return formatList(value, format.split(" "), language);
  if (typeof value === "object") return sentence(language, value.code, value.facts);
  if (value === undefined) throw new Error("A sentence lacks one of its facts.");
  if (format === "q") {
    const letters = [...String(value)];
    return letters.length > 80 ? `"${letters.slice(0, 77).join("")}..."` : `"${value}"`;
  }
  const { decimal, group } = content.catalogues[language];
  if (typeof value !== "number") return value;
  return formatNumber(value, format).replace(/[.,]/g, (mark) => (mark === "." ? decimal : group));
}

/** @param {string} language @param {string} code @param {Record<string, any>} facts @returns {string} */
function sentence(language, code, facts = {}) {
  const forms = content.catalogues[language].templates[code];
  const plural = Object.keys(forms).length > 1 ? new Intl.PluralRules(language).select(facts.count) : "other";
  const filled = (forms[plural] ?? forms.other).map(([text, name, format]) => {
    const whole = (format ?? "").replace(/\{(\w+)\}/g, (_, inner) => facts[inner]);
    return name === null ? text : text + formatField(facts[name], whole, language);
  });
  return filled.join("");
}

/** @type {(code: string, facts?: Record<string, any>) => Said} */
const phrase = (code, facts = {}) => ({ code, facts });
