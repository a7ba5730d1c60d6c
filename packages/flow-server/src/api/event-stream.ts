import type { NumberedEvent } from "@reg/flow/internal";
import type { Watch } from "./request.js";

/** A proxy closes a connection that is silent for long, and a dead client shows only when it is written to. */
const HEARTBEAT = 15_000;

/** Server-sent events. The journal is read only as fast as the client takes them. */
export function eventStream(events: AsyncIterable<NumberedEvent>, watch: Watch): Response {
  const iterator = events[Symbol.asyncIterator]();
  let next: Promise<string | undefined> | undefined;
  let timer: NodeJS.Timeout | undefined;
  let cancelled = false;
  const read = (): Promise<string | undefined> =>
    iterator.next().then(
      ({ done, value }) => (done ? undefined : format(value)),
      // The status has been sent. The client connects again, and that request gets the reason.
      () => undefined,
    );
  // A generator that is stopped at a `yield` does not see the signal.
  watch.signal.addEventListener("abort", () => void iterator.return?.().catch(() => {}));

  const body = new ReadableStream<Uint8Array>(
    {
      start: (controller) => controller.enqueue(Buffer.from("retry: 1000\n\n")),
      async pull(controller) {
        next ??= read();
        const quiet = new Promise<null>((resolve) => {
          timer = setTimeout(resolve, HEARTBEAT, null);
        });
        const text = await Promise.race([next, quiet]);
        clearTimeout(timer);
        if (text !== null) next = undefined;
        if (cancelled) return;
        if (text !== undefined) return controller.enqueue(Buffer.from(text ?? ":\n\n"));
        watch.stop();
        controller.close();
      },
      cancel() {
        cancelled = true;
        watch.stop();
      },
    },
    { highWaterMark: 0 },
  );
  return new Response(body, { headers: { "content-type": "text/event-stream", "x-accel-buffering": "no" } });
}

function format({ id, event }: NumberedEvent): string {
  return `id: ${id}\nevent: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`;
}
