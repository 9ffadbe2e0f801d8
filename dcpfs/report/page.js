// The filter, and a reload that keeps what the reader has typed, switched and unfolded.
(() => {
  const filter = document.getElementById("filter");
  const notReady = document.getElementById("not-ready");
  const folds = [...document.querySelectorAll("[data-film]")];
  const films = [...document.querySelectorAll(".film")];
  const bare = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

  function narrow() {
    const words = bare(filter.value).split(/\s+/);
    for (const film of films) {
      const text = bare(film.firstElementChild.textContent + film.dataset.film);
      film.hidden = !words.every((word) => text.includes(word));
    }
    document.getElementById("no-match").hidden = films.some((film) => !film.hidden);
  }

  const kept = history.state || {};
  for (const fold of folds) fold.open = (kept.open || []).includes(fold.dataset.film);
  if (filter) {
    filter.hidden = false;
    filter.value = kept.text || "";
    notReady.checked = Boolean(kept.notReady);
    if (kept.typing) filter.focus({ preventScroll: true });
    filter.addEventListener("input", narrow);
    narrow();
  }

  const seconds = Number(document.documentElement.dataset.refresh);
  let timer;
  function later() {
    clearTimeout(timer);
    timer = setTimeout(() => {
      history.replaceState({
        text: filter?.value,
        notReady: notReady?.checked,
        typing: document.activeElement === filter,
        open: folds.filter((fold) => fold.open).map((fold) => fold.dataset.film),
      }, "");
      location.reload();
    }, seconds * 1000);
  }
  if (seconds) {
    later();
    document.addEventListener("input", later);
  }
})();
