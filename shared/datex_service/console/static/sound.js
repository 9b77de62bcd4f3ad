// The sound of a new alert, for an operator who has asked for it.

import { $, h, onAction, render } from "./dom.js";
import { glyph } from "./icons.js";
import { t } from "./language.js";

const KEY = "datex-sound";
const TONES_HZ = [880, 660, 880, 660, 880, 660];
const TONE_SECONDS = 0.3;
// A browser that allows sound still takes a moment to start it.
const STARTING_MS = 1000;

let wanted = localStorage.getItem(KEY) === "on";
let context = null;
let isStarting = false;

function start() {
  if (!wanted || context?.state === "running") return;
  if (!context) {
    context = new AudioContext();
    context.addEventListener("statechange", draw);
    isStarting = true;
    setTimeout(() => {
      isStarting = false;
      draw();
    }, STARTING_MS);
  }
  // If it is refused, the state says so.
  context.resume().catch(draw);
}

export function alarm() {
  // Tones given to a blocked context would sound whenever it starts, long after the alert.
  if (!wanted || context.state !== "running") return;
  const [tone, volume] = [context.createOscillator(), context.createGain()];
  const at = (index) => context.currentTime + index * TONE_SECONDS;
  tone.type = "triangle";
  for (const [index, hertz] of TONES_HZ.entries()) tone.frequency.setValueAtTime(hertz, at(index));
  volume.gain.value = 0.5;
  tone.connect(volume).connect(context.destination);
  tone.start();
  tone.stop(at(TONES_HZ.length));
}

export function draw() {
  const isBlocked = wanted && !isStarting && context.state !== "running";
  $("sound").setAttribute("aria-pressed", wanted);
  $("sound").title = t(wanted ? "sound.on" : "sound.off");
  render($("sound"), glyph(wanted ? "sound" : "silence"), h("span", t("sound.name")));
  render($("sound-blocked"), isBlocked && h("p.trouble", t("sound.blocked")));
}

onAction("sound", () => {
  wanted = !wanted;
  localStorage.setItem(KEY, wanted ? "on" : "off");
  start();
  draw();
});

// A browser lets a page make sound only once someone has used it.
for (const name of ["click", "keydown"]) document.addEventListener(name, start);
start();
