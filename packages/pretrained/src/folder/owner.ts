import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { hasCode } from "../errors.js";

let machine: string | undefined;

/** A name, `<machine>-<pid>-<random>`, from which another process can tell that this one has died. */
export function newOwner(): string {
  return `${thisMachine()}-${process.pid}-${crypto.randomUUID().slice(-12)}`;
}

export function isOwner(name: string): boolean {
  return /^[\da-z]+-\d+-[\da-f]+$/.test(name);
}

/** True only when the process is known to be gone. One on another machine is judged by its heartbeat instead. */
export function hasDied(owner: string): boolean {
  const [where, pid] = owner.split("-");
  if (where !== thisMachine()) return false;
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return hasCode(error, "ESRCH");
  }
}

/** Containers can share a host name and a volume, yet not see each other's process ids. */
function thisMachine(): string {
  if (machine !== undefined) return machine;
  let identity = hostname();
  try {
    identity += readlinkSync("/proc/self/ns/pid") + readFileSync("/proc/sys/kernel/random/boot_id", "utf8");
  } catch {
    // Not Linux: the host name is all there is.
  }
  let hash = 0n;
  for (const byte of Buffer.from(identity)) hash = BigInt.asUintN(64, hash * 1099511628211n + BigInt(byte));
  machine = hash.toString(36);
  return machine;
}
