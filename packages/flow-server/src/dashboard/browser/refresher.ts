const shortestRest = 150;

/**
 * Calls `load` over and over, one call at a time, until `signal` aborts. `load` gives the milliseconds until the next
 * call, and must not reject. The function that this returns brings the next call forward.
 */
export function keepFresh(load: () => Promise<number>, signal: AbortSignal): () => void {
  let wanted = false;
  let wake = (): void => {};
  const refresh = (): void => {
    wanted = true;
    wake();
  };
  document.addEventListener("visibilitychange", refresh, { signal });
  signal.addEventListener("abort", refresh);

  void (async () => {
    while (!signal.aborted) {
      wanted = false;
      const began = performance.now();
      const wait = document.hidden ? 60_000 : await load();
      // However many events come, a run that is slow to load takes a quarter of the server's time at most.
      await delay(Math.min(5000, Math.max(shortestRest, 3 * (performance.now() - began))));
      if (wanted) continue;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, wait);
        wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  })();
  return refresh;
}

export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
