// What the patient sees: one instruction, and the hand. Words and the ring's pattern carry it, never colour alone.

import { $, sentence, setText } from "./basics.js";
import { Hand } from "./hand.js";

const PHASES = {
  rest: ["Rest", ""],
  ready: ["Get ready", ""],
  release: ["Let go", ""],
  break: ["Take a break", ""],
  paused: ["Paused", ""],
  done: ["Well done", ""],
};
const SIDES = { left: "← Left hand", right: "Right hand →" };

const hand = new Hand($("hand"));

function instruction({ phase, kind, label, side }) {
  if (phase !== "imagine") return PHASES[phase];
  if (kind === "free") return ["When you are ready", `Imagine closing your ${side} hand`];
  if (label === "rest") return ["Keep still", "Think of nothing in particular"];
  const which = label === "grasp" ? side : label;
  return SIDES[which] ? [SIDES[which], "Imagine closing it"] : [which, "Imagine the movement"];
}

function between(state) {
  if (!state) return ["One moment", "The device does not answer"];
  if (state.orthosis?.fault) return ["Stopped", ""];
  if (state.stage === "starting") return ["Starting", ""];
  return state.last ? ["Finished", "Thank you"] : ["Welcome", "Sit comfortably"];
}

export function showStage(state, settings) {
  const session = state?.session;
  const [cue, detail] = session ? instruction(session) : between(state);
  const why = session?.paused_because ?? session?.blocked;
  setText($("cue"), cue);
  setText($("cue-detail"), why ? sentence(why) : detail);
  $("stage").dataset.cue = session?.kind ?? session?.phase ?? "none";
  const range = session?.range_percent ?? settings?.range_percent ?? 100;
  hand.show((state?.orthosis?.position ?? 0) / range, session?.side ?? settings?.affected_side);
}
