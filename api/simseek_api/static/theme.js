// Light or dark: the system's choice, until the user makes one. Sends "theme" to the window.
const KEY = "simseek-theme";
const system = matchMedia("(prefers-color-scheme: dark)");

const current = () => localStorage.getItem(KEY) ?? (system.matches ? "dark" : "light");

export function startTheme(toggle) {
  const apply = () => {
    document.documentElement.dataset.theme = current();
    toggle.textContent = current() === "dark" ? "Light theme" : "Dark theme";
    dispatchEvent(new Event("theme"));
  };
  toggle.addEventListener("click", () => {
    localStorage.setItem(KEY, current() === "dark" ? "light" : "dark");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
