/** Masks all but the last four digits. Other long numbers mostly fail the checksum, and stay. */
export function maskCards(text: string): string {
  return text.replace(/\b\d(?:[\p{Zs}-]?\d){12,18}\b/gu, (number) => {
    const digits = number.replace(/\D/g, "");
    return passesLuhn(digits) ? `[card ending ${digits.slice(-4)}]` : number;
  });
}

function passesLuhn(digits: string): boolean {
  const weighted = [...digits].reverse().map((digit, place) => Number(digit) * (place % 2 === 0 ? 1 : 2));
  return weighted.reduce((sum, value) => sum + (value > 9 ? value - 9 : value), 0) % 10 === 0;
}
