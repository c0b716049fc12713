// The board's points as a grid of buttons, laid over its picture. The picture is redrawn all the
// time and they are not, so they keep the focus, and a click is a press and release on one point.
"use strict";

const KosumiPoints = (() => {
  const { margin, vertex } = KosumiBoard;
  const { element } = KosumiSearch;
  const FINGER = 30; // pixels: on a smaller point, a tap only aims
  const DOUBLE_CLICK = { milliseconds: 500, pixels: 24 };

  /** `onChoose(action, unsure)` hears of a click, a key, or a tap, which is unsure on a small point. */
  function grid(container, onChoose) {
    let size = 0, buttons = [], outside = null, touched = false;

    function build() {
      buttons = Array.from({ length: size * size }, (_, action) => {
        const button = Object.assign(element("button"), { tabIndex: action === (size * size) >> 1 ? 0 : -1 });
        button.dataset.action = action;
        return button;
      });
      const withRole = (role, ...children) => Object.assign(element("div", "", ...children), { role });
      container.replaceChildren(...Array.from({ length: size }, (_, row) => withRole(
        "row", ...buttons.slice(row * size, (row + 1) * size).map((button) => withRole("gridcell", button)),
      )));
      container.style.inset = `${(100 * (margin(size) - 0.5)) / (size - 1 + 2 * margin(size))}%`;
    }

    /** Whether it is the rest of a double click on something else, such as a dialog now gone. */
    function isStray(event) {
      if (!outside || !event.detail) return false;
      const near = Math.hypot(event.clientX - outside.clientX, event.clientY - outside.clientY) < DOUBLE_CLICK.pixels;
      return event.detail > 1 || (near && event.timeStamp - outside.timeStamp < DOUBLE_CLICK.milliseconds);
    }

    addEventListener("pointerdown", (event) => { touched = event.pointerType === "touch"; }, true);
    addEventListener("click", (event) => {
      if (!container.contains(event.target)) outside = event;
      else if (event.target.dataset.action && !isStray(event)) {
        outside = null;
        onChoose(Number(event.target.dataset.action), touched && event.target.offsetWidth < FINGER);
      }
    }, true);
    container.addEventListener("focusin", (event) => {
      for (const button of buttons) button.tabIndex = button === event.target ? 0 : -1;
    });
    container.addEventListener("keydown", (event) => {
      touched = false;
      const step = {
        ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0],
        Home: [0, -size], End: [0, size], PageUp: [-size, 0], PageDown: [size, 0],
      }[event.key];
      if (!step || event.altKey) return;
      event.preventDefault();
      const action = Number(event.target.dataset.action), within = (line) => Math.max(0, Math.min(line, size - 1));
      buttons[within(Math.floor(action / size) + step[0]) * size + within((action % size) + step[1])].focus();
    });

    /** Names each point. `mover` is the colour that may be played, and `aimed` a point tapped once. */
    return ({ stones, dead = [], last, mover, aimed }) => {
      if (stones.length !== size * size) {
        size = Math.sqrt(stones.length);
        build();
      }
      buttons.forEach((button, action) => {
        const colour = stones[action];
        const label = [
          vertex(action, size), colour ? `${colour > 0 ? "black" : "white"} stone` : "empty",
          dead.includes(action) && "dead", colour && action === last && "last move",
        ].filter(Boolean).join(", ");
        if (button.ariaLabel !== label) button.ariaLabel = label;
        button.className = mover && !colour ? `${mover > 0 ? "black" : "white"}${action === aimed ? " aimed" : ""}` : "";
      });
    };
  }

  return { grid };
})();
