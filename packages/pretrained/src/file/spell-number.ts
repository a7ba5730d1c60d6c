/** A number that Python must read as a float even when it is whole. */
export class Float {
  constructor(readonly value: number) {}
}

/**
 * A finite number as Python's `json` writes it. `before` is the text that stood in its place: an unchanged number
 * keeps it, and a changed one stays a float if that was one.
 */
export function spellNumber(value: number, before: string | undefined, isFloat: boolean): string {
  if (before !== undefined && Object.is(Number(before), value)) return before;
  if (Object.is(value, -0)) return "-0.0";
  const wasFloat = before !== undefined && /[.eE]/.test(before);
  if (Number.isInteger(value) && !isFloat && !wasFloat) return BigInt(value).toString();

  const size = Math.abs(value);
  if (size >= 1e16 || (size < 1e-4 && size > 0))
    return value.toExponential().replace(/e([+-])(\d)$/, (_, sign, digit) => `e${sign}0${digit}`);
  return Number.isInteger(value) ? `${value}.0` : String(value);
}
