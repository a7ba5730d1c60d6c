import { describe, expect, it } from "vitest";
import { captureWarnings } from "../fixtures/harness.js";
import { serializable } from "../index.js";
import { decode } from "./decode.js";
import { encode } from "./encode.js";

const copy = (value) => decode(encode(value, "It"));
const slots = new WeakMap();
const init = (instance) => slots.set(instance, { day: 1 });

class Private {
  #cents = 5;
  cents() {
    return this.#cents;
  }
}
class Polyfilled {
  constructor() {
    init(this);
  }
  get day() {
    return slots.get(this).day;
  }
}
class Mapped {
  constructor() {
    slots.set(this, 1);
  }
}
class Keyed {
  [Symbol.for("state")] = 1;
}
class Registry extends Map {}
class Tally extends Array {
  #total = 1;
  total() {
    return this.#total;
  }
}

describe("a class that keeps state outside its fields", () => {
  it.each([Private, Polyfilled, Mapped, Keyed, Registry, Headers, URLSearchParams, Intl.NumberFormat])(
    "is told to use encode and decode, and refused without them (%#)",
    (type) => {
      expect(() => copy(new type())).toThrow(`serializable(${type.name}, { encode, decode })`);
      serializable(type);
      expect(() => copy(new type())).toThrow("would come back hollow");
    },
  );

  it("is stored with one warning if it has fields too", () => {
    const warnings = captureWarnings();
    class Priced extends Private {
      currency = "EUR";
    }
    serializable(Priced);
    expect([copy(new Priced()).currency, copy(new Priced()).currency]).toEqual(["EUR", "EUR"]);
    expect(warnings()).toEqual([expect.stringContaining("serializable(Priced, { encode, decode })")]);
  });

  it("is refused if it is a serializable array", () => {
    serializable(Tally);
    expect(() => copy(new Tally())).toThrow("would come back hollow");
  });

  it("is told to unwrap a boxed primitive", () => {
    expect(() => copy(Object(1))).toThrow("valueOf()");
  });
});

describe("a class that keeps none", () => {
  class Empty {
    get kind() {
      return "empty";
    }
  }
  class Helped {
    static #made = 0;
    colour = "#fff";
    static count() {
      return this.#made++;
    }
    #help() {}
    run() {
      this.#help();
    }
  }

  it.each([Empty, Helped])("needs only to be marked (%#)", (type) => {
    expect(() => copy(new type())).toThrow("mark the class @serializable");
    serializable(type);
    expect(copy(new type())).toStrictEqual(new type());
  });
});
