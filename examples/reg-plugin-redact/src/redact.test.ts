import { expect, test } from "vitest";
import { maskCards } from "./cards.js";
import { maskEmails } from "./emails.js";
import { stripQueries } from "./links.js";

test("masks an address, and leaves the full stop after it", () => {
  expect(maskEmails("Ask a.b+c@mail.example.com.")).toBe("Ask [email].");
});

test("masks a card number, and no number that fails the checksum", () => {
  expect(maskCards("4242-4242-4242-4242, 4242424242424241")).toBe("[card ending 4242], 4242424242424241");
  expect(maskCards("4242\u00a04242\u00a04242\u00a04242")).toBe("[card ending 4242]");
});

test("strips a link's query, and no other question mark", () => {
  expect(stripQueries("This? https://example.com/a?token=1#b")).toBe("This? https://example.com/a");
});
