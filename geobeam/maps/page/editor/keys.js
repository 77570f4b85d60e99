// The keyboard's shortcuts. editor.html lists them.
/* global byId */
/* exported listenToKeys */

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const STEPS_PER_DIAMETER = 50;
const SHIFTED_STEPS = 10;

function listenToKeys(editor, dragging) {
  const press = (id) => () => byId(id).click();

  function actionOf({ key, target, shiftKey, ctrlKey, metaKey, altKey }) {
    const { chosen } = editor;
    const isTyping = target.matches("input[type=text], input[type=search]");
    const letter = key.toLowerCase();
    if (altKey && !"[]".includes(key)) return null; // some keyboards need it for the brackets
    if ((ctrlKey || metaKey) && !altKey) {
      if (letter === "s") return () => (target.blur(), byId("gb-save").click());
      if (isTyping && target.value !== target.defaultValue) return null; // undo the typing itself
      return { z: press(shiftKey ? "gb-redo" : "gb-undo"), y: press("gb-redo") }[letter];
    }
    if (isTyping || target.matches("select")) return null;
    if (key === "Escape" && !editor.live.scene.pointer.chosen) return () => dragging.end(false) || editor.choose(null);
    if (chosen && key in ARROWS) {
      const stepDeg = (chosen.diameter_deg / STEPS_PER_DIAMETER) * (shiftKey ? SHIFTED_STEPS : 1);
      return () => editor.nudge(ARROWS[key].map((sign) => sign * stepDeg));
    }
    return {
      "[": () => editor.chooseNext(-1),
      "]": () => editor.chooseNext(1),
      a: press("gb-add"),
      i: press("gb-improve"),
      ...(chosen && { p: press("gb-pinned"), delete: press("gb-delete"), backspace: press("gb-delete") }),
    }[letter];
  }

  // Before Leaflet hears of it, which would pan the map.
  const listener = (event) => {
    const action = editor.isReady && event.key && !document.querySelector("dialog[open]") && actionOf(event);
    if (!action) return;
    event.preventDefault();
    event.stopPropagation();
    if (!dragging.grip || event.key === "Escape") action();
  };
  addEventListener("keydown", listener, true);
}
