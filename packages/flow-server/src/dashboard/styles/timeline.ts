/** A row's height and place are set by the script, which draws only the rows in view. */
export const timeline = `
.steps { display: grid; grid-template-columns: minmax(0, 1fr) minmax(17rem, 32%); overflow: hidden; }
.tools { grid-column: 1 / -1; padding: 0.5rem 0.75rem; border-bottom: 1px solid var(--line); }
.tools input[type="search"] { width: 11rem; padding-block: 0.2rem; }
.rows { max-height: 62vh; overflow-y: auto; outline-offset: -2px; }
.rows > div { position: relative; }
.step, .axis {
  display: grid; grid-template-columns: minmax(0, 5fr) minmax(0, 4fr) 4.6rem; gap: 0.75rem;
  align-items: center; padding-inline: 0.75rem;
}
.axis { padding-block: 0.2rem; border-bottom: 1px solid var(--line); color: var(--muted); font-size: 0.72rem; }
.axis > .row { justify-content: space-between; }
.step { position: absolute; inset-inline: 0; cursor: pointer; }
.step > :last-child, .axis > :last-child { color: var(--muted); text-align: end; white-space: nowrap; }
.step > :last-child { font-size: 0.78rem; font-variant-numeric: tabular-nums; }
.step:hover { background: color-mix(in srgb, var(--muted) 8%, transparent); }
.step[aria-selected="true"] { background: color-mix(in srgb, var(--accent) 12%, transparent); }
.label { display: flex; align-items: center; gap: 0.4rem; padding-inline-start: calc(var(--depth) * 1rem); overflow: hidden; }
.label .badge { padding-block: 0; font-size: 0.7rem; }
.mark { flex: none; width: 1em; color: var(--tone); font-weight: 700; text-align: center; }
.track { position: relative; height: 10px; margin-inline-end: 4px; }
.track > * { position: absolute; top: 0; height: 100%; min-width: 4px; border-radius: 2px; background: var(--tone); }
.track > .extent { top: 4px; height: 2px; background: var(--edge); }
.track > .wait { background: repeating-linear-gradient(120deg, var(--tone) 0 2px, transparent 2px 5px); opacity: 0.8; }

.inspector { max-height: calc(62vh + 1.5rem); overflow-y: auto; padding: 0.75rem; border-inline-start: 1px solid var(--line); }
.inspector dl { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 0.1rem 0.75rem; align-items: baseline; }
.inspector dd, .inspector li { font-size: 0.8rem; }
.inspector li { padding-inline-start: 0.6rem; border-inline-start: 2px solid var(--tone); }
.inspector li.stack { gap: 0.1rem; }

@container (max-width: 46rem) {
  .steps { grid-template-columns: minmax(0, 1fr); }
  .rows { max-height: 45vh; }
  .step, .axis { grid-template-columns: minmax(0, 5fr) minmax(0, 2fr) 4rem; gap: 0.5rem; }
  .axis > .row > :first-child { visibility: hidden; }
  .inspector { max-height: none; border-inline-start: 0; border-top: 1px solid var(--line); }
}
@container (max-width: 28rem) {
  .step, .axis { grid-template-columns: minmax(0, 1fr) 4rem; }
  .track, .axis > .row { display: none; }
  .tools input[type="search"] { width: 100%; }
}
@media (forced-colors: active) {
  .track > * { forced-color-adjust: none; }
  .step[aria-selected="true"], .runs li a[aria-current="true"] { outline: 1px solid Highlight; }
}
`;
