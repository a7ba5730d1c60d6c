// A template engine finds its filters by name, as in {{ title | trim | upper }}.
import { NameRegistry } from "@reg/core";

const filters = new NameRegistry<(text: string) => string>({ snakeCase: true });

filters.add(function trim(text) {
  return text.trim();
});
filters.set("upper", (text) => text.toUpperCase());

export class LinkFilters {
  @filters.register({ aliases: ["slug"] })
  static urlSafe(text: string): string {
    return text.toLowerCase().replace(/[^a-z\d]+/g, "-");
  }
}

function render(template: string, values: Map<string, string>): string {
  return template.replace(/\{\{(.+?)\}\}/g, (_, expression: string) => {
    const [name = "", ...steps] = expression.split("|").map((part) => part.trim());
    return steps.reduce((text, step) => filters.getOrThrow(step)(text), values.get(name) ?? "");
  });
}

const post = new Map([["title", "  Ten Winter Soups "]]);
console.log(filters);
console.log(render("{{ title | trim | upper }} is at /posts/{{ title | trim | slug }}", post));

// A test can swap a filter, and its aliases follow.
{
  using _ = filters.override("url_safe", () => "draft");
  console.log(render("/posts/{{ title | slug }}", post));
}
console.log(render("/posts/{{ title | trim | url_safe }}", post));
