// Without scripts the links still work, through :target. This makes the whole row a switch.
document.addEventListener("click", (event) => {
  const row = event.target.closest("tr.episode");
  const link = row ? row.querySelector("a") : event.target.closest("#timeline a");
  if (!link) return;
  event.preventDefault();
  const episode = document.querySelector(link.getAttribute("href")).parentElement;
  const open = episode.classList.toggle("open", row ? undefined : true);
  episode.querySelector("a").setAttribute("aria-expanded", open);
  if (open) episode.scrollIntoView({ block: row ? "nearest" : "center" });
});
