import { element } from "./dom.js";
import { field } from "./form-dialog.js";

// Several handlers may be mounted on one origin.
const key = `reg token ${location.pathname}`;

/** Removes the token from the address, so that it is in no link that is copied or bookmarked. */
export function takeTokenFromAddress(): string | undefined {
  const parts = location.hash.slice(1).split("&");
  const found = parts.find((part) => part.startsWith("token="));
  if (found === undefined) return undefined;
  const rest = parts.filter((part) => !part.startsWith("token=")).join("&");
  history.replaceState(null, "", location.pathname + location.search + (rest && `#${rest}`));
  return tokenIn(found);
}

/** From a bare token or a whole link. A token may hold a `+`, but never a space. */
function tokenIn(text: string): string {
  const field = /(?:^|[#&])(token=[^&]*)/.exec(text)?.[1];
  return (field && new URLSearchParams(field.replaceAll("+", "%2B")).get("token")) ?? text;
}

/** The token is kept for this tab. Where the browser refuses storage, a reload asks for it again. */
export function rememberToken(token: string | undefined): void {
  try {
    if (token === undefined) sessionStorage.removeItem(key);
    else sessionStorage.setItem(key, token);
  } catch {}
}

export function rememberedToken(): string | undefined {
  try {
    return sessionStorage.getItem(key) ?? undefined;
  } catch {
    return undefined;
  }
}

export function tokenForm(problem: string, onToken: (token: string) => void): HTMLElement {
  const input = element("input", { type: "password", required: true, autocomplete: "off" });
  const form = element(
    "form",
    { class: "sign-in card stack loose" },
    element("h1", {}, "reg"),
    element("p", { class: "muted" }, "Paste the server's token, or the link that it printed when it started."),
    field("Token", input),
    element("p", { class: "error", role: "alert" }, problem),
    element("button", { class: "primary" }, "Open the dashboard"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    onToken(tokenIn(input.value.trim()));
  });
  return form;
}
