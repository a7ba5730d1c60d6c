// A server picks the HTTP status for whatever a handler throws, by its nearest listed class.
import { TypeRegistry } from "@reg/core";

class ClientError extends Error {}
class MissingField extends ClientError {}
class NotFound extends ClientError {}
class NoSuchUser extends NotFound {}

const statuses = new TypeRegistry<number>([
  [Error, 500],
  [SyntaxError, 400],
  [ClientError, 422],
  [NotFound, 404],
]);

const users = new Set(["ada"]);

function greet(body: string): string {
  const { user }: { user?: string } = JSON.parse(body);
  if (user === undefined) throw new MissingField("user");
  if (!users.has(user.toLowerCase())) throw new NoSuchUser(user);
  return `Hello, ${user}`;
}

for (const body of ['{"user":"Ada"}', '{"user":"Bob"}', "{}", "{", '{"user":7}']) {
  try {
    console.log(`${body} gives 200 ${greet(body)}`);
  } catch (error) {
    console.log(`${body} gives ${statuses.getFor(error, 500)}`);
  }
}
