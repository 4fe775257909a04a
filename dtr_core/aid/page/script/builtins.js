// What the wording takes from Python itself. Lists and tuples are arrays, and dicts are maps.

/** Something that was entered cannot be used. */
class InputError extends Error {}

/** @type {(value: any) => boolean} */
const isTrue = (value) =>
  Array.isArray(value)
    ? value.length > 0
    : value instanceof Map
      ? value.size > 0
      : Boolean(value) || Number.isNaN(value);
/** @type {(value: any) => any[]} */
const itemsOf = (value) => (Array.isArray(value) ? value : [...(value instanceof Map ? value.keys() : value)]);
/** @type {(one: any, other: any) => boolean} */
const isEqual = (one, other) =>
  Array.isArray(one) && Array.isArray(other)
    ? one.length === other.length && one.every((item, place) => isEqual(item, other[place]))
    : one === other;
/** @type {(item: any, whole: any) => boolean} */
const isIn = (item, whole) =>
  typeof whole === "string" ? whole.includes(item) : itemsOf(whole).some((own) => isEqual(own, item));

/** @type {Record<string, (one: any, other: any) => any>} */
const OPERATORS = {
  Add: (one, other) => (Array.isArray(one) ? [...one, ...other] : one + other),
  Sub: (one, other) => one - other,
  Mult: (one, other) => {
    if (Array.isArray(one)) return upTo(Number(other)).flatMap(() => one);
    return typeof one === "string" ? one.repeat(other) : one * other;
  },
  Div: (one, other) => one / other,
  Mod: (one, other) => ((one % other) + other) % other,
  // Browsers can miss a power of ten in the last digit.
  Pow: (one, other) => (one === 10 && Number.isInteger(other) ? Number(`1e${other}`) : one ** other),
  USub: (one) => -one,
  Not: (one) => !isTrue(one),
  Eq: isEqual,
  NotEq: (one, other) => !isEqual(one, other),
  Lt: (one, other) => one < other,
  LtE: (one, other) => one <= other,
  Gt: (one, other) => one > other,
  GtE: (one, other) => one >= other,
  Is: (one, other) => one === other,
  IsNot: (one, other) => one !== other,
  In: isIn,
  NotIn: (item, whole) => !isIn(item, whole),
};

/** @type {(plain: (...given: any[]) => any) => Callable} */
const byPlace = (plain) => (given) => plain(...given);

/** Python's max for a `way` of 1, and its min for -1. The first of equals wins. @param {number} way @returns {Callable} */
function extreme(way) {
  return (given, keywords) => {
    const [items, key] = [given.length > 1 ? given : itemsOf(given[0]), keywords.get("key") ?? byPlace((item) => item)];
    /** @type {(item: any) => number} */
    const size = (item) => way * key([item], new Map());
    if (!items.length && keywords.has("default")) return keywords.get("default");
    return items.reduce((best, item) => (size(item) > size(best) ? item : best));
  };
}

/** Control characters are shown as escapes, as in output/literal.py. @param {string} text */
function literal(text) {
  return text.replace(/[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu, (mark) => {
    const code = mark.charCodeAt(0).toString(16);
    return mark === "\r" ? "\\r" : code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`;
  });
}

/** A text only ever becomes a text node. @param {string} name @param {Record<string, string>} attributes @param {(string | Node)[]} children */
function element(name, attributes, ...children) {
  const made = document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) {
    // The content security policy refuses a style attribute.
    if (key === "style") made.style.cssText = value;
    else made.setAttribute(key.replace(/_$/, "").replace(/_/g, "-"), literal(value));
  }
  made.append(...children.map((child) => (typeof child === "string" ? literal(child) : child)));
  return made;
}

/** @type {Record<string, Callable | Record<string, Callable | number>>} */
const NATIVE = {
  abs: byPlace(Math.abs),
  all: ([items]) => itemsOf(items).every(isTrue),
  any: ([items]) => itemsOf(items).some(isTrue),
  bool: byPlace(isTrue),
  enumerate: ([items, start = 0]) => itemsOf(items).map((item, place) => [start + place, item]),
  len: ([items]) => itemsOf(items).length,
  list: ([items]) => [...itemsOf(items)],
  map: ([change, items]) => itemsOf(items).map((item) => change([item], new Map())),
  max: extreme(1),
  min: extreme(-1),
  next: ([items]) => itemAt(items, 0),
  range: (given) => {
    const [start, end, step = 1] = given.length > 1 ? given : [0, ...given];
    return upTo(Math.ceil((end - start) / step)).map((place) => start + place * step);
  },
  round: ([value, digits]) =>
    digits === undefined ? nearestWhole(value) : Math.sign(value) * Number(fixed(Math.abs(value), digits)),
  zip: (given) => {
    const lists = given.map(itemsOf);
    return upTo(Math.min(...lists.map((own) => own.length))).map((place) => lists.map((own) => own[place]));
  },
  math: {
    nan: NaN,
    inf: Infinity,
    isnan: byPlace(Number.isNaN),
    isfinite: byPlace(Number.isFinite),
    floor: byPlace(Math.floor),
    ceil: byPlace(Math.ceil),
    log10: byPlace(Math.log10),
    exp: byPlace(Math.exp),
    hypot: byPlace(Math.hypot),
  },
  re: { match: ([pattern, text]) => new RegExp(pattern, "y").test(text) },
  replace: ([record], changes) =>
    Object.assign(Object.create(Object.getPrototypeOf(record)), record, Object.fromEntries(changes)),
  InputError: ([message]) => new InputError(message),
  phrase: ([code], facts) => phrase(code, Object.fromEntries(facts)),
  tag: ([name, ...children], attributes) => element(name, Object.fromEntries(attributes), ...children),
};

/** Of texts, lists, dicts and phrases. @type {Record<string, (self: any, ...given: any[]) => any>} */
const METHODS = {
  join: (self, items) => itemsOf(items).join(self),
  split: (self, mark) => self.split(mark),
  replace: (self, old, now) => self.split(old).join(now),
  strip: (self) => self.trim(),
  upper: (self) => self.toUpperCase(),
  lower: (self) => self.toLowerCase(),
  isalpha: (self) => /^\p{L}+$/u.test(self),
  islower: (self) => self === self.toLowerCase() && self !== self.toUpperCase(),
  append: (self, item) => self.push(item),
  items: (self) => [...self],
  values: (self) => [...self.values()],
  setdefault: (self, key, value) => (self.has(key) ? self : self.set(key, value)).get(key),
  text: (self, language) => sentence(language, self.code, self.facts),
};

/** As in Python, what is not there is an error. @param {any} whole @param {any} key */
function itemAt(whole, key) {
  const items = whole instanceof Map ? null : itemsOf(whole);
  const found = items ? items[key < 0 ? items.length + key : key] : whole.get(key);
  if (found === undefined) throw new Error("There is no such item.");
  return found;
}

/** @param {any} owner @param {string} name */
function attributeOf(owner, name) {
  const isRecord = typeof owner === "object" && !(Array.isArray(owner) || owner instanceof Map);
  if (isRecord && name in owner) return owner[name];
  if (!(name in METHODS)) throw new Error(`There is no attribute "${name}".`);
  return byPlace((...given) => METHODS[name](owner, ...given));
}
