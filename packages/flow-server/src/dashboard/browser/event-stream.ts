import { delay } from "./refresher.js";

interface ServerEvent {
  readonly id: string | undefined;
  readonly data: string;
}

/** `EventSource` cannot send a token in a header, so the stream is read here. Leaving the loop closes it. */
async function* readEvents({ body }: Response): AsyncGenerator<ServerEvent> {
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const blocks = (unfinished + chunk.value).split("\n\n");
      unfinished = blocks.pop() ?? "";
      for (const block of blocks) {
        const lines = block.split("\n");
        const values = (name: string): string[] =>
          lines.filter((line) => line.startsWith(name)).map((line) => line.slice(name.length).trimStart());
        const data = values("data:").join("\n");
        if (data) yield { id: values("id:").at(-1), data };
      }
    }
  } finally {
    await reader.cancel();
  }
}

/** Calls `onEvent` for each event, and reconnects from the last one until `signal` aborts. */
export async function followEvents(
  connect: (init: RequestInit) => Promise<Response>,
  onEvent: () => void,
  signal: AbortSignal,
): Promise<void> {
  let lastId: string | undefined;
  const read = async (signal: AbortSignal): Promise<void> => {
    const response = await connect({ signal, headers: lastId === undefined ? {} : { "last-event-id": lastId } });
    for await (const { id } of readEvents(response)) {
      lastId = id ?? lastId;
      onEvent();
    }
  };

  while (!signal.aborted) {
    // A browser opens only six connections to a host, so a hidden tab gives its own up.
    const connection = new AbortController();
    const hangUp = (): void => connection.abort();
    document.addEventListener("visibilitychange", hangUp, { signal: connection.signal });
    signal.addEventListener("abort", hangUp, { signal: connection.signal });
    // However the stream ends, the answer is to try again. `connect` reports what the reader should know.
    if (!document.hidden) await read(connection.signal).catch(() => {});
    hangUp();
    await delay(1000);
  }
}
