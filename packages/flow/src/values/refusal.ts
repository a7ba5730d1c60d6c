import { NonRetryableError } from "../errors.js";
import { wouldBeHollow } from "./hidden-state.js";
import { lineageOf } from "./kinds.js";
import { classByPrototype } from "./serializable.js";

/** A function, where making the text for each value would cost more than encoding it. */
export type What = string | (() => string);
export type Path = readonly (string | number)[];

const textOf = (what: What): string => (typeof what === "string" ? what : what());

export function tooLarge(what: What): Error {
  const message = `${textOf(what)} is over the 16 MB that the journal stores. Give the task an outputStorage, or pass a path or id.`;
  return new NonRetryableError(message, { code: "VALUE_TOO_LARGE" });
}

/** `instance` is given when its class is what is wrong. */
export function notStorable(what: What, path: Path, found: string, instance: object | undefined): Error {
  const steps = path.slice(0, 20).map((step) => {
    return typeof step === "string" && /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`;
  });
  const advice = instance ? ` ${adviceFor(instance)}` : "";
  const message = `${textOf(what)} cannot be stored: value${steps.join("")} is ${found}.${advice}`;
  return new NonRetryableError(message, { code: "NOT_SERIALIZABLE" });
}

export function nameInstance(value: object): string {
  const name = classNameOf(value);
  return name ? `an instance of ${name}` : "an instance of a class";
}

function classNameOf(value: object): string {
  const name = (value.constructor as { name?: unknown } | undefined)?.name;
  return typeof name === "string" ? name : "";
}

function adviceFor(value: object): string {
  const prototype: object = Object.getPrototypeOf(value);
  const { kind, native = "" } = lineageOf(prototype);
  if (native === "Promise") return "Await it.";
  if (/^(?:Number|String|Boolean|BigInt)$/.test(native)) return "Use its valueOf(), which is a primitive.";
  if (/^Weak(?:Map|Set|Ref)$/.test(native)) return "Its content cannot be read. Use plain data, a Map or a Set.";
  const call = `serializable(${classNameOf(value) || "Class"}, { encode, decode })`;
  if (classByPrototype(prototype)) {
    return `Its class is serializable, but keeps state outside its enumerable fields, so it would come back hollow. Give it encode and decode: ${call}.`;
  }
  if (!kind && !wouldBeHollow(value, prototype)) return "Use plain data, or mark the class @serializable.";
  return `It keeps state outside its enumerable fields. Use plain data, or give the class encode and decode: ${call}.`;
}
