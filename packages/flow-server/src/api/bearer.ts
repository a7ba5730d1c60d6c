import { createHash, timingSafeEqual } from "node:crypto";
import { RegError } from "@reg/core";

/** Throws unless a request carries the token. Digests are compared, so that the time taken tells nothing about it. */
export function bearerCheck(token: string): (request: Request) => void {
  const expected = digest(token);
  return (request) => {
    const given = /^bearer +(\S+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
    if (given === undefined) throw new RegError("UNAUTHORIZED", "Send the token as `Authorization: Bearer <token>`.");
    if (!timingSafeEqual(digest(given), expected)) throw new RegError("UNAUTHORIZED", "The token is wrong.");
  };
}

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}
