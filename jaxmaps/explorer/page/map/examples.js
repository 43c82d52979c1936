/** @file The list of examples. */

import { record } from "../address.js";
import { banners, find, make } from "../dom.js";
import { replaceView, state, watch } from "../state.js";
import { Work } from "../work.js";

export function setUpExamples() {
  const list = find("select", "examples");
  const loading = new Work("describe", "Reading the example");
  const { examples, view: first } = state.opening;
  const isExample = examples.some((one) => one.view.equations === first.equations);
  const given = { title: "The map that you started with", group: "Yours", view: first };
  const choices = isExample ? examples : [given, ...examples];

  list.append(make("option", { value: "", disabled: true, hidden: true }, "Your own equations"));
  for (const label of new Set(choices.map((one) => one.group))) {
    const members = choices.filter((one) => one.group === label);
    const options = members.map((one) => make("option", { value: one.title }, one.title));
    list.append(make("optgroup", { label }, ...options));
  }
  list.onchange = async () => {
    const chosen = choices.find((one) => one.title === list.value);
    record();
    const outcome = chosen && (await loading.start(chosen.view, {}, replaceView));
    if (outcome?.error) banners.tell("example", outcome.error.message, "problem");
  };
  watch(
    () => [state.view.equations, state.isEdited],
    () => {
      const shown = choices.find((one) => one.view.equations === state.view.equations);
      list.value = shown && !state.isEdited ? shown.title : "";
    },
  );
}
