import { connect, createServer } from "node:net";
import { addressOf, listen, through } from "./loopback.js";
import { type Link, type LinkListener, ProxyLink } from "./proxy-link.js";

export interface TestProxy {
  /** The same database and user, through the proxy. */
  readonly url: string;
  /** The links that have not closed, oldest first. */
  readonly links: readonly Link[];
  /**
   * Silences the link that next sends matching text in one piece, and resolves with it. With `"request"`, the default,
   * the server does not get the text. With `"answer"` it does, and only its answer is lost.
   */
  silenceNext(pattern: RegExp, when?: "request" | "answer"): Promise<Link>;
  /** Silences every link, and each new one until `resumeAll`. */
  silenceAll(): void;
  /** Resumes every link, and withdraws each `silenceNext` that has not matched. */
  resumeAll(): void;
  cutAll(): void;
  stop(): Promise<void>;
}

interface Trigger {
  readonly pattern: RegExp;
  readonly when: "request" | "answer";
  resolve(link: Link): void;
}

const SOCKET = { allowHalfOpen: true, noDelay: true };

/** Starts a TCP proxy on loopback, which fails as a network does. */
export async function startProxy(databaseUrl: string): Promise<TestProxy> {
  const links = new Set<ProxyLink>();
  const triggers = new Set<Trigger>();
  let silent = false;

  const listener: LinkListener = {
    onClose: (link) => links.delete(link),
    onSend(link, text) {
      const trigger = [...triggers].find(({ pattern }) => text.search(pattern) >= 0);
      if (!trigger || link.silent) return;
      triggers.delete(trigger);
      if (trigger.when === "request") link.silence();
      else link.silenceAtAnswer();
      trigger.resolve(link);
    },
  };
  const server = createServer(SOCKET, (client) => {
    const link = new ProxyLink(client, connect({ ...addressOf(databaseUrl), ...SOCKET }), listener);
    links.add(link);
    if (silent) link.silence();
  });

  function cutAll(): void {
    for (const link of links) link.cut();
  }

  return {
    url: through(await listen(server), databaseUrl),
    get links() {
      return [...links];
    },
    silenceNext: (pattern, when = "request") => new Promise((resolve) => triggers.add({ pattern, when, resolve })),
    silenceAll() {
      silent = true;
      for (const link of links) link.silence();
    },
    resumeAll() {
      silent = false;
      triggers.clear();
      for (const link of links) link.resume();
    },
    cutAll,
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      cutAll();
      await closed;
    },
  };
}
