import type { Socket } from "node:net";

/** One connection through the proxy. */
export interface Link {
  /** The last 256 kB that the client has sent, as latin1 text, whether or not the server got it. */
  readonly sent: string;
  readonly silent: boolean;
  /** Holds bytes both ways and closes nothing: neither side learns even that the other has closed. */
  silence(): void;
  /** Delivers what was held, in order. */
  resume(): void;
  /** Closes both sides at once, and drops what was held. */
  cut(): void;
}

export interface LinkListener {
  /** Called before the text is passed on, so that silencing the link holds it. */
  onSend(link: ProxyLink, text: string): void;
  onClose(link: ProxyLink): void;
}

const KEPT = 256 * 1024;

export class ProxyLink implements Link {
  sent = "";
  #state: "open" | "silent at the answer" | "silent" = "open";
  readonly #held: (() => void)[] = [];
  readonly #sockets: Socket[];
  readonly #listener: LinkListener;

  constructor(client: Socket, server: Socket, listener: LinkListener) {
    this.#sockets = [client, server];
    this.#listener = listener;
    client.on("data", (data) => {
      const text = data.toString("latin1");
      this.sent = (this.sent + text).slice(-KEPT);
      listener.onSend(this, text);
    });
    server.on("data", () => {
      if (this.#state === "silent at the answer") this.silence();
    });
    this.#relay(client, server);
    this.#relay(server, client);
  }

  get silent(): boolean {
    return this.#state === "silent";
  }

  silence(): void {
    this.#state = "silent";
  }

  /** A request may come in several pieces, so the link stays open until the server answers. */
  silenceAtAnswer(): void {
    if (this.#state === "open") this.#state = "silent at the answer";
  }

  resume(): void {
    this.#state = "open";
    for (const deliver of this.#held.splice(0)) deliver();
  }

  cut(): void {
    this.#held.length = 0;
    for (const socket of this.#sockets) socket.destroy();
    this.#listener.onClose(this);
  }

  #relay(from: Socket, to: Socket): void {
    from.on("data", (data) => this.#pass(() => to.write(data)));
    from.on("end", () => this.#pass(() => to.end()));
    // An error is followed by "close", which tells the other side.
    from.on("error", () => {});
    from.on("close", () => {
      this.#pass(() => to.destroySoon());
      if (to.closed) this.#listener.onClose(this);
    });
  }

  #pass(deliver: () => void): void {
    if (this.silent) this.#held.push(deliver);
    else deliver();
  }
}
