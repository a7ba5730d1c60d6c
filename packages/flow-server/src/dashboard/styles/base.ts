/** Colours, type and controls. An element's `data-tone` sets `--tone` for all that is inside it. */
export const base = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --panel: #fff; --sunken: #f1f3f6; --line: #dfe3e9; --edge: #c3c9d3;
  --text: #1a1f29; --muted: #5b6575; --accent: #3758d6; --on-accent: #fff;
  --good: #17753f; --bad: #c22a2a; --warn: #935c00; --busy: #1f62cc; --idle: #5b6575; --undo: #7a45c2;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "Liberation Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1218; --panel: #171b23; --sunken: #11151c; --line: #2a303c; --edge: #414a5a;
    --text: #e4e8ef; --muted: #98a2b3; --accent: #8ba4ff; --on-accent: #0f1218;
    --good: #5cc98a; --bad: #ff8a85; --warn: #e9b44c; --busy: #72aeff; --idle: #98a2b3; --undo: #bf9bf5;
  }
}
[data-tone="good"] { --tone: var(--good); }
[data-tone="bad"] { --tone: var(--bad); }
[data-tone="warn"] { --tone: var(--warn); }
[data-tone="busy"] { --tone: var(--busy); }
[data-tone="idle"] { --tone: var(--idle); }
[data-tone="undo"] { --tone: var(--undo); }

* { box-sizing: border-box; }
[hidden] { display: none !important; }
body {
  margin: 0; background: var(--page); color: var(--text);
  font: 0.875rem/1.45 system-ui, -apple-system, "Segoe UI", "Liberation Sans", sans-serif;
}
h1, h2, h3, h4, p, pre, ul, ol, dl, dd { margin: 0; padding: 0; }
ul, ol { list-style: none; }
h1, h2, h3, p, dd, summary { overflow-wrap: anywhere; }
h3 { font-size: 1em; }
h4, dt { color: var(--muted); font-size: 0.75rem; font-weight: 600; }
a { color: var(--accent); }
code, pre, textarea { font: 0.78rem/1.5 var(--mono); }
pre {
  max-height: 18rem; overflow: auto; padding: 0.5rem 0.65rem; border-radius: 6px;
  background: var(--sunken); white-space: pre-wrap; overflow-wrap: anywhere;
}
summary { color: var(--muted); font-size: 0.8rem; cursor: pointer; }
details[open] > summary { margin-bottom: 0.3rem; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
[tabindex="-1"]:focus-visible { outline: none; }

button, input, select, textarea {
  min-width: 0; padding: 0.35rem 0.6rem; border: 1px solid var(--edge); border-radius: 6px;
  background: var(--panel); color: inherit;
}
button, input, select { font: inherit; }
button { padding-inline: 0.8rem; font-weight: 500; cursor: pointer; overflow-wrap: anywhere; }
button:hover { background: var(--sunken); }
button[aria-disabled="true"] { opacity: 0.6; cursor: progress; }
button.primary { border-color: var(--accent); background: var(--accent); color: var(--on-accent); }
button.danger { color: var(--bad); }
button.link { padding: 0; border: 0; background: none; color: var(--accent); font-size: 0.8rem; text-align: start; }
button.link:hover { text-decoration: underline; }
::placeholder { color: var(--muted); }
textarea { resize: vertical; }

.stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.35rem; align-content: start; }
.stack.loose { gap: 0.85rem; }
.row { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem; }
.push { margin-inline-start: auto; }
.muted { color: var(--muted); }
.clip { min-width: 0; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.empty { padding: 2rem 1rem; color: var(--muted); text-align: center; }
.error { color: var(--bad); white-space: pre-wrap; }
.error:empty { display: none; }
.card { border: 1px solid var(--line); border-radius: 8px; background: var(--panel); }
.badge {
  flex: none; padding: 0.05rem 0.5rem; border-radius: 1rem; font-size: 0.75rem; font-weight: 600;
  color: var(--tone); background: color-mix(in srgb, var(--tone) 12%, transparent);
}

dialog {
  width: min(34rem, 100vw - 2rem); padding: 1.25rem; border: 1px solid var(--line); border-radius: 10px;
  background: var(--panel); color: inherit; box-shadow: 0 1rem 3rem #0004;
}
dialog::backdrop { background: #0a0d1499; }
dialog h2 { font-size: 1.1rem; }
label.stack > span { font-weight: 600; }
`;
