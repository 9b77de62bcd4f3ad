// The two languages, and times and numbers in each.

const LOCALES = { en: "en-GB", it: "it-IT" };
const KEY = "datex-language";

const load = async (name) => (await fetch(new URL(`${name}.json`, import.meta.url))).json();
const [en, it] = await Promise.all([load("en"), load("it")]);
const dictionaries = { en, it };

export let language;
let formats;

function use(chosen) {
  language = chosen;
  const locale = LOCALES[language];
  const hours = { hour: "2-digit", minute: "2-digit" };
  formats = {
    number: new Intl.NumberFormat(locale),
    today: new Intl.DateTimeFormat(locale, { ...hours, second: "2-digit" }),
    year: new Intl.DateTimeFormat(locale, { ...hours, day: "numeric", month: "short" }),
    day: new Intl.DateTimeFormat(locale, { ...hours, day: "numeric", month: "short", year: "numeric" }),
  };
}

const preferred = [localStorage.getItem(KEY), ...navigator.languages.map((each) => each.slice(0, 2))];
use(preferred.find((each) => Object.hasOwn(LOCALES, each)) ?? "en");

export function choose(chosen) {
  localStorage.setItem(KEY, chosen);
  use(chosen);
}

export const number = (value) => formats.number.format(value);

export function t(key, values = {}) {
  const shown = (value) => (typeof value === "number" ? number(value) : value);
  return dictionaries[language][key].replace(/\{(\w+)\}/g, (_, name) => shown(values[name]));
}

/** A value from a peer or the node: translated if we know it, else `otherwise`. */
export const term = (kind, value, otherwise = value) =>
  dictionaries[language][`${kind}.${value}`] ?? otherwise;

export function translatePage() {
  document.documentElement.lang = language;
  for (const each of document.querySelectorAll("[data-text]")) each.textContent = t(each.dataset.text);
  for (const each of document.querySelectorAll("[data-label]")) {
    each.placeholder = t(each.dataset.label);
    each.setAttribute("aria-label", each.placeholder);
  }
  for (const each of document.querySelectorAll("[data-name]")) each.setAttribute("aria-label", t(each.dataset.name));
  for (const each of document.querySelectorAll("[data-action=language]")) {
    each.setAttribute("aria-pressed", each.value === language);
  }
}

/** In the browser's time zone; today's times go without their date, and this year's without the year. */
export function clock(time) {
  const date = new Date(time);
  const now = new Date();
  if (date.toDateString() === now.toDateString()) return formats.today.format(date);
  return formats[date.getFullYear() === now.getFullYear() ? "year" : "day"].format(date);
}

export function duration(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
  return t("time.days", { count: Math.floor(seconds / 86400) });
}
