// What all the page's scripts share. Users' text enters the page only as textContent.
"use strict";

const $ = id => document.getElementById(id);

function make(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), {textContent: text}, properties);
}

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : String(value);
  if (Math.abs(value) >= 1000) return Math.round(value).toLocaleString("en");
  return String(Number(value.toPrecision(digits)));
}

function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}

// For searching: without case, accents, punctuation or spaces. Unicode keeps these letters whole.
const LETTERS = {ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", ς: "σ"};

function plain(text) {
  const letters = text.normalize("NFKD").toLowerCase().replace(/[^\p{L}\p{N}]|[ʻʼ]/gu, "");
  return letters.replace(/[^a-z0-9]/gu, letter => LETTERS[letter] ?? letter);
}
