// The filter, and a reload that keeps what the reader has typed, switched and unfolded.
(() => {
  const filter = document.getElementById("filter");
  const notReady = document.getElementById("not-ready");
  const folds = [...document.querySelectorAll("[data-fold]")];
  const films = [...document.querySelectorAll(".film")];
  const bare = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

  function narrow() {
    const words = bare(filter.value).split(/\s+/);
    for (const film of films) {
      const text = bare(film.firstElementChild.textContent + film.dataset.fold);
      film.hidden = !words.every((word) => text.includes(word));
    }
    document.getElementById("no-match").hidden = films.some((film) => !film.hidden);
  }

  const kept = history.state || {};
  for (const fold of folds) fold.open = kept.open?.[fold.dataset.fold] ?? fold.open;
  if (filter) {
    filter.hidden = false;
    filter.value = kept.text || "";
    notReady.checked = Boolean(kept.notReady);
    if (kept.typing) filter.focus({ preventScroll: true });
    filter.addEventListener("input", narrow);
    narrow();
  }

  // Paper cannot be unfolded, so it gets the detail of each to-do.
  addEventListener("beforeprint", () => {
    for (const fold of document.querySelectorAll("#to-do details")) fold.open = true;
  });

  const seconds = Number(document.documentElement.dataset.refresh);
  let timer;
  function later() {
    clearTimeout(timer);
    timer = setTimeout(() => {
      history.replaceState({
        text: filter?.value,
        notReady: notReady?.checked,
        typing: document.activeElement === filter,
        open: Object.fromEntries(folds.map((fold) => [fold.dataset.fold, fold.open])),
      }, "");
      location.reload();
    }, seconds * 1000);
  }
  if (seconds) {
    later();
    document.addEventListener("input", later);
  }
})();
