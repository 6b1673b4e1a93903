// The worlds' pictures. It asks for each frame, so a slow browser never falls behind, and the world
// of a tab that is hidden or closed stands still.
const FRAME_MS = 1000 / 30;
const AHEAD = 2; // unanswered requests: TCP can hold a small answer back until the next request
const PATIENCE_MS = 800;

export function render({ model }) {
  const root = document.createElement("div");
  const worlds = root.appendChild(document.createElement("div"));
  const waiting = root.appendChild(document.createElement("p"));
  root.className = "screen";
  worlds.className = "worlds";
  waiting.className = "waiting";
  waiting.textContent = "Waiting: what is new is compiled once. If this lasts, the program has ended.";
  let askedAt = 0;
  let unanswered = 0;
  let next, overdue;
  let removed = false;

  function ask() {
    if (removed) return;
    if (!root.isConnected || performance.now() - askedAt < FRAME_MS - 4) {
      next = requestAnimationFrame(ask);
      return;
    }
    askedAt = performance.now();
    clearTimeout(overdue);
    overdue = setTimeout(() => { waiting.hidden = false; }, PATIENCE_MS);
    model.send_msg({});
    if (++unanswered < AHEAD) next = requestAnimationFrame(ask);
  }

  function addFigure(side) {
    const figure = worlds.appendChild(document.createElement("figure"));
    figure.innerHTML = "<b></b><img><figcaption></figcaption>";
    figure.children[1].addEventListener("pointerdown", (event) => {
      const box = event.target.getBoundingClientRect();
      const at = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
      model.send_msg({ side, at });
    });
    return figure;
  }

  model.on("msg:custom", ({ shown, playing }) => {
    clearTimeout(overdue);
    cancelAnimationFrame(next);
    unanswered = Math.max(0, unanswered - 1);
    waiting.hidden = true;
    while (worlds.children.length > shown.length) worlds.lastChild.remove();
    shown.forEach((world, side) => {
      const [title, image, caption] = (worlds.children[side] ?? addFigure(side)).children;
      title.textContent = image.alt = world.title;
      image.src = world.picture;
      image.dataset.tick = world.tick;
      caption.textContent = world.caption;
    });
    if (playing && unanswered < AHEAD) ask();
  });
  model.on("remove", () => { removed = true; });
  waiting.hidden = true;
  ask();
  return root;
}
