/** The list beside the run, or one of the two on a narrow screen. */
export const layout = `
.app { display: grid; grid-template: auto auto minmax(0, 1fr) / 19.5rem minmax(0, 1fr); height: 100dvh; }
.top, .offline { grid-column: 1 / -1; padding: 0.5rem 1rem; }
.top { border-bottom: 1px solid var(--line); background: var(--panel); }
.top h1 { font-size: 1.05rem; }
.offline { color: var(--bad); background: color-mix(in srgb, var(--bad) 12%, var(--panel)); }
.offline:empty { padding: 0; }
.sign-in { width: min(26rem, 100vw - 2rem); margin: 18vh auto 0; padding: 1.5rem; }

.runs { display: flex; flex-direction: column; border-inline-end: 1px solid var(--line); background: var(--panel); }
.filters { display: grid; grid-template-columns: 1fr 1fr; gap: 0.5rem; padding: 0.75rem; border-bottom: 1px solid var(--line); }
.filters input { grid-column: 1 / -1; }
.runs ul { overflow-y: auto; }
.runs li a {
  display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 0.1rem 0.5rem; align-items: center;
  padding: 0.55rem 0.75rem; border-bottom: 1px solid var(--line);
  color: inherit; text-decoration: none; outline-offset: -2px;
}
.runs li a > :nth-child(even) { justify-self: end; font-size: 0.75rem; }
.runs li a:hover { background: var(--sunken); }
.runs li a[aria-current="true"] {
  background: color-mix(in srgb, var(--accent) 10%, transparent); box-shadow: inset 3px 0 var(--accent);
}
.pager { justify-content: center; margin-top: auto; padding: 0.5rem; }

main { overflow-y: auto; container-type: inline-size; }
.run { padding: 1rem 1.25rem; }
.run h2 { font-size: 1.25rem; }
.facts { align-items: baseline; gap: 0.1rem 1rem; color: var(--muted); font-size: 0.8rem; }
.back { display: none; }
.why {
  padding: 0.75rem 1rem; border-color: color-mix(in srgb, var(--tone) 40%, var(--line));
  background: color-mix(in srgb, var(--tone) 6%, var(--panel));
}
.why h3 { color: var(--tone); font-size: 1rem; }
.why button { justify-self: start; }
.values { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(18rem, 100%), 1fr)); gap: 0.75rem; }
.values pre { max-height: 9rem; border: 1px solid var(--line); background: var(--panel); }
.message { max-height: 12rem; overflow-y: auto; white-space: pre-wrap; }

@media (max-width: 50rem) {
  .app { grid-template-columns: minmax(0, 1fr); }
  .app.has-run .runs, .app:not(.has-run) main { display: none; }
  .back { display: block; }
  .run { padding: 0.75rem; }
  .why .facts { width: 100%; }
}
`;
