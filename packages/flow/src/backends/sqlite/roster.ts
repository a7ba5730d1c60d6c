import { randomUUID } from "../../values/digest.js";
import { BUSY, BUSY_TIMEOUT } from "./driver.js";
import type { Seat } from "./seat.js";
import { createBeside } from "./side-files.js";

const fs = process.getBuiltinModule("node:fs");

// Each seat has one record, and these are the offsets in it.
const RECORD = 64;
/** A byte that is 1 while the store writes to the journal, or is about to. */
const FLAG = 0;
/** A count that its event loop raises. */
const PULSE = 4;
/** A count that another thread raises while that loop is blocked. */
const BEAT = 8;
const ID = 16;
const ID_LENGTH = 36;

const DOWN = new Uint8Array(1);
const NAP = new Int32Array(new SharedArrayBuffer(4));

export interface Signs {
  readonly seat: number;
  readonly pulse: number;
  readonly beat: number;
}

/**
 * A small file that says which store has each seat, shows its signs of life, and lets one store write at a time.
 *
 * SQLite's own write lock is dropped, even in the middle of a commit, if another thread closes the `-shm` file. This
 * one needs no lock of the system's. A store raises its flag and then reads all flags, and goes ahead if no other is up.
 * Of two that try at once, at least one sees the other.
 */
export class Roster {
  readonly id: string = randomUUID();
  readonly #seat: Seat;
  readonly #file: number;
  readonly #offset: number;
  readonly #own = Buffer.alloc(RECORD);
  #all = Buffer.alloc(16 * RECORD);
  #pulse = 0;

  constructor(journal: string, seat: Seat) {
    createBeside(journal, rosterFile(journal));
    this.#seat = seat;
    this.#offset = seat.number * RECORD;
    this.#own.write(this.id, ID, "latin1");
    this.#file = fs.openSync(rosterFile(journal), "r+");
    try {
      fs.writeSync(this.#file, this.#own, 0, RECORD, this.#offset);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Where the other thread writes its count, as four bytes. */
  get beatAt(): { file: number; position: number } {
    return { file: this.#file, position: this.#offset + BEAT };
  }

  /** Takes the write lock, or fails as SQLite does when it is busy. False if the seat has gone to another store. */
  lock(): boolean {
    for (let waited = 0; ; ) {
      this.#show(1);
      const size = this.#read();
      const seated = this.#all.readInt32LE(this.#offset + ID) === this.#own.readInt32LE(ID);
      const rival = this.#rival(size);
      if (seated && rival === undefined) return true;
      this.#show(0);
      if (!seated || rival === undefined) return false;
      if (waited < BUSY_TIMEOUT) {
        // At random, or two that have seen each other would do so again.
        const nap = 0.05 + Math.random() * (0.1 + waited / 4);
        Atomics.wait(NAP, 0, 0, nap);
        waited += nap;
      } else if (!this.#seat.ifVacant(rival, () => fs.writeSync(this.#file, DOWN, 0, 1, rival * RECORD + FLAG))) {
        throw Object.assign(new Error("another engine is in the middle of a commit"), { errcode: BUSY });
      }
    }
  }

  unlock(): void {
    this.#show(0);
  }

  /** Shows that the event loop is turning, as every write does too. */
  pulse(): void {
    this.#own.writeInt32LE(++this.#pulse | 0, PULSE);
    fs.writeSync(this.#file, this.#own, PULSE, BEAT - PULSE, this.#offset + PULSE);
  }

  /** Undefined if the store has no seat. One that has died keeps its record until another takes the seat. */
  signsOf(id: string): Signs | undefined {
    const size = this.#read();
    const all = this.#all;
    for (let at = 0; at + RECORD <= size; at += RECORD) {
      if (all.toString("latin1", at + ID, at + ID + ID_LENGTH) !== id) continue;
      return { seat: at / RECORD, pulse: all.readInt32LE(at + PULSE), beat: all.readInt32LE(at + BEAT) };
    }
    return undefined;
  }

  isAlive(id: string): boolean {
    const signs = this.signsOf(id);
    return signs !== undefined && !this.#seat.ifVacant(signs.seat);
  }

  close(): void {
    fs.closeSync(this.#file);
  }

  #show(flag: 0 | 1): void {
    this.#own[FLAG] = flag;
    this.#own.writeInt32LE(++this.#pulse | 0, PULSE);
    fs.writeSync(this.#file, this.#own, 0, BEAT, this.#offset);
  }

  #rival(size: number): number | undefined {
    for (let at = 0; at < size; at += RECORD) if (this.#all[at + FLAG] && at !== this.#offset) return at / RECORD;
    return undefined;
  }

  #read(): number {
    for (;;) {
      const size = fs.readSync(this.#file, this.#all, 0, this.#all.length, 0);
      if (size < this.#all.length) return size;
      this.#all = Buffer.alloc(2 * size);
    }
  }
}

export function rosterFile(journal: string): string {
  return `${journal}-seats`;
}
