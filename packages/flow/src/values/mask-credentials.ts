import { looksRandom, mayNameCredential, namesCredential, type Place } from "./credential-names.js";

export const MASK = "[secret]";

/** Is told each credential that is masked, with the name that it stood under. */
export type Found = (value: string, name: string) => void;

// Each pattern starts at a literal or at the start of a word, and either has a bound or consumes what it has read.
// That keeps them linear.
const USER_INFO = /:\/\/([^\s/?#:@"]{0,512})(?::([^\s/?"]{0,1024}))?@/g;
const ELEMENT = /(<(?:\w{1,32}:)?([\w-]{2,64})(?: [^<>]{0,256})?>)([^<]+)/g;
const SCHEME = /\b(Bearer|Basic) ([\w.~+/-]{8,}=*)/gi;
const WELL_KNOWN = /(?<![\w-])(?:eyJ[\w-]{8,}\.eyJ[\w-]+\.[\w-]*|(?:[sr]k_live_|gh[pousr]_|xox[abp]-)[\w-]{16,})/g;
const FORM_PART = /(; name="([\w-]{1,64})"\r\n\r\n)([^\r]+)/g;
const NAME = /(?<![\w-])([\w-]{2,64})(?:\]|%5D)?(\\?["'])?( ?(?:=>|[:=]) {0,2})(?:\[ ?(?=\\?["']))?(\\?["'])?/g;
const WORD = /[^\s&;,"'\\<>)}]*/y;
const PARAMETER = /[^\s&;"'\\<>#]*/y;
const LINE = /[^\r\n\\]*/y;
const PHRASE = /(?:(?:Bearer|Basic|Token) )?[^\s"'\\,;]*(?:; ?[^\s"'\\,;]+){0,100}/y;

/**
 * Replaces what looks like a credential with `[secret]`: a URL's password, a bearer token, and the value of a header,
 * a query parameter or a JSON or form field that is named like one.
 */
export function maskCredentials(text: string): string {
  return maskAndReport(text, () => {});
}

export function maskAndReport(text: string, found: Found): string {
  if (text.length < 5) return text;
  const hide = (value: string, name = ""): string => {
    found(value, name);
    return MASK;
  };
  const hideInBody = (all: string, head: string, name: string, value: string): string =>
    namesCredential(name, value, "body") ? head + hide(value, name) : all;
  const masked = text
    .replace(USER_INFO, (all, user: string, password: string | undefined) => {
      const shownUser = looksRandom(user, 20) ? hide(user) : user;
      return password ? `://${shownUser}:${hide(password)}@` : all.replace(user, () => shownUser);
    })
    .replace(FORM_PART, hideInBody)
    .replace(ELEMENT, (all, head, name, value) => (value.trim() ? hideInBody(all, head, name, value) : all));
  return maskPairs(masked, found)
    .replace(SCHEME, (all, scheme: string, value: string) => {
      const token = /basic/i.test(scheme) ? basicPassword(value) !== undefined : /\d/.test(value) || value.length >= 20;
      return token ? `${scheme} ${hide(all, "authorization")}` : all;
    })
    .replace(WELL_KNOWN, (value) => hide(value));
}

/** The password in the base64 part of a Basic header. */
export function basicPassword(base64: string): string | undefined {
  return /^[!-9;-~]*:([ -~\u00a0-\ufffc]*)$/.exec(Buffer.from(base64, "base64").toString())?.[1];
}

/** Masks the values of `name=value`, `name: value` and `"name": "value"`. */
function maskPairs(text: string, found: Found): string {
  let masked = "";
  let copied = 0;
  NAME.lastIndex = 0;
  for (let match = NAME.exec(text); match; match = NAME.exec(text)) {
    const name = match[1] as string;
    if (!mayNameCredential(name)) continue;
    const start = NAME.lastIndex;
    const syntax = syntaxOf(match, text);
    // Judged by its start, since a value that is kept is searched again for pairs of its own.
    const head = text.slice(start, start + 200);
    const sample = head.slice(0, syntax.end(head, 0));
    if (sample === MASK || !namesCredential(name, sample, syntax.place) || syntax.isProse?.(sample)) continue;
    const end = syntax.end(text, start);
    found(text.slice(start, end), name);
    masked += text.slice(copied, start) + (syntax.mask ?? MASK);
    copied = end;
    NAME.lastIndex = end;
  }
  return masked + text.slice(copied);
}

interface Syntax {
  readonly place: Place;
  readonly mask?: string;
  end(text: string, start: number): number;
  isProse?(value: string): boolean;
}

function syntaxOf(match: RegExpExecArray, text: string): Syntax {
  const [, name = "", nameQuote, separator, quote] = match;
  const headerLike = /^x-|-(?:key|token)$|authorization$|cookie$/i.test(name);
  if (quote) {
    const place = headerLike ? "header" : nameQuote || separator === "=" ? "body" : "field";
    return { place, end: (source, start) => closingQuote(source, start, quote) };
  }
  // In JSON only a number is left, and the text must still parse.
  if (nameQuote) {
    return { place: "field", end: until(WORD), mask: nameQuote + MASK + nameQuote, isProse: (v) => !/^\d+$/.test(v) };
  }
  const before = text.slice(Math.max(0, match.index - 2), match.index);
  if (separator === "=") {
    const inQuery = /[?&]$/.test(before) || (before === "" && !/^(?:key|code)$/i.test(name));
    return { place: inQuery ? "query" : "body", end: until(PARAMETER) };
  }
  if (headerLike && /(?:^|\n|\\n)$/.test(before)) return { place: "header", end: until(LINE) };
  // "Invalid password: too short" names a credential and holds none.
  const isProse = (value: string): boolean => value.length < 6 || !/[\d=_]|^(?:Bearer|Basic|Token) \S/.test(value);
  const end = until(/authorization$|cookie$/i.test(name) ? PHRASE : WORD);
  return { place: headerLike ? "header" : "field", end, isProse };
}

function until(pattern: RegExp): Syntax["end"] {
  return (text, start) => {
    pattern.lastIndex = start;
    return start + (pattern.exec(text)?.[0].length ?? 0);
  };
}

/** `quote` has a backslash before it in JSON that is itself inside a JSON string, where each escape is doubled. */
function closingQuote(text: string, start: number, quote: string): number {
  const backslash = quote.length === 1 ? "\\" : "\\\\";
  let at = start;
  while (at < text.length && text[at] !== "\n" && !text.startsWith(quote, at)) {
    if (!text.startsWith(backslash, at)) at++;
    else at += backslash.length + (quote.length > 1 && text[at + 2] === "\\" ? 2 : 1);
  }
  return Math.min(at, text.length);
}
