import { Registry } from "@reg/core";

// The command turns on @reg/auto, so extending this is all that a carrier has to do.
export abstract class Carrier extends Registry {
  abstract book(shelf: string): Promise<string>;
}

export class Post extends Carrier {
  async book(shelf: string): Promise<string> {
    return `POST-${shelf}`;
  }
}

/** Down, unless the worker has COURIER_UP in its environment. */
export class Courier extends Carrier {
  async book(shelf: string): Promise<string> {
    if (!process.env.COURIER_UP) throw new Error("The courier answered 503", { cause: new Error("socket hang up") });
    return `COURIER-${shelf}`;
  }
}
