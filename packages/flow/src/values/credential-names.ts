/** Where a name was found. The more a place is meant for credentials, the less its value has to look like one. */
export type Place = "field" | "body" | "query" | "header" | "auth";

const ALWAYS = new RegExp(
  [
    "authorization$|^(?:set)?cookies?2?$|^jwt$|^clientassertion$|^codeverifier$",
    "(?:password|passwd|passphrase|secret)(?:confirm(?:ation)?)?$",
    "(?:api|app|application|secret|access|account|private|subscription|functions|license|auth|signing|consumer)key$",
    "(?:access|refresh|^id|auth|api|bearer|session|security|private|personal|csrf|xsrf|bot|vault|secret)token$",
  ].join("|"),
);
const ORDINARY = /page|next|continuation|cursor|sync|idempoten|cancel|request|partition|cache|routing|public/;
const IN_TRANSIT = /(?:token|signature|credentials?|sessionid|sessid)$|^(?:x?auth(?:entication)?|pass|pwd|sig|sid)$/;

const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, "");

/** Long, without spaces, and mixing letters with digits, which words, codes and operators do not. */
export function looksRandom(value: string, shortest: number): boolean {
  return value.length >= shortest && /^[\w.~+/=%:-]+$/.test(value) && /\d/.test(value) && /[a-z]/i.test(value);
}

/** A cheap test that every name which `namesCredential` accepts passes. */
export function mayNameCredential(name: string): boolean {
  return /auth|cookie|jwt|pass|pwd|secret|key|token|sig|cred|sess|sid|code|assertion|user|appid/i.test(name);
}

export function namesCredential(name: string, value: string, place: Place): boolean {
  if (value === "" || name.length > 100 || !mayNameCredential(name)) return false;
  const key = plain(name);
  if (ALWAYS.test(key)) return true;
  if (ORDINARY.test(key)) return false;
  if (IN_TRANSIT.test(key)) {
    if (place === "body") return value.length >= 6 && !/\s/.test(value);
    if (place !== "field") return true;
    // Node's `auth` option is "user:password". A parser's `token` is a word or an operator.
    return (key === "auth" && /^[^\s:]*:\S/.test(value)) || (key !== "signature" && looksRandom(value, 20));
  }
  if (place === "header") return /(?:^|-)key$/i.test(name);
  // Some services take the key as the user's name.
  if (place === "auth") return key === "key" || (/^user(?:name)?$/.test(key) && looksRandom(value, 16));
  if (place !== "query") return false;
  // An object store's `key` is a file's path.
  if (key === "key") return value.length >= 8 && !/(?:\/|%2F).*\.\w{1,5}$/i.test(value);
  return (key === "code" || key === "appid") && looksRandom(value, 20);
}

/** The place that the fields of an object are in, given the key that holds it. */
export function placeUnder(key: string | number | undefined): Place {
  if (typeof key !== "string") return "field";
  if (/headers?(?:list)?\)?$/i.test(key)) return "header";
  if (/^(?:\w*auth|credentials?)$/i.test(key)) return "auth";
  if (/^(?:params|query|qs|searchParams)$/.test(key)) return "query";
  return /^_?(?:body|data|json|form|payload)$/.test(key) ? "body" : "field";
}
