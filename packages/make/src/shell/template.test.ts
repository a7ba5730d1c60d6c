// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are shell
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { RegError } from "@reg/core";
import { task } from "@reg/flow";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { parseCommand } from "./template.js";

const AWKWARD = `a  b\t'c' "d" $(echo e) \`echo f\` $HOME * \\ \\n\nEND\n{{v}} é日本😀;#)`;

function run(shell, command, values) {
  const { script, args } = parseCommand(command).render(new Map(Object.entries(values)));
  const { stdout, stderr } = spawnSync(shell, ["-c", script, "sh", ...args], {
    encoding: "utf8",
    env: { PATH: process.env.PATH, HOME: "/home/ada" },
  });
  expect(stderr, command).toBe("");
  return stdout;
}

const pieces = [..."'\"`$\\(){}[]*?~#;&|<>!= \t\n-aé😀", "$(echo x)", "\nEND\n", "{{v}}", "$1", "\u0081"];
const value = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(""));

/** Shell words, with a function that gives what each must expand to. */
const { word } = fc.letrec((tie) => ({
  word: fc
    .array(tie("part"), { minLength: 1, maxLength: 3 })
    .map((parts) => [parts.map(([text]) => text).join(""), (v) => parts.map(([, expand]) => expand(v)).join("")]),
  part: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(
      ["{{v}}", (v) => v],
      ["'{{v}}'", (v) => v],
      ['"{{ v }}"', (v) => v],
      [`'"\\{{v}})'`, (v) => `"\\${v})`],
      [`"'\\"{{v}}("`, (v) => `'"${v}(`],
      ['"\\{{v}}${{v}}"', (v) => `\\${v}$${v}`],
      ["\\'x#\\\"", () => "'x#\""],
      ["\\{{v}}", () => "{{v}}"],
      ['"${none:-"}"}"', () => "}"],
      ["$((1 << (2)))", () => "4"],
    ),
    fc
      .tuple(
        tie("word"),
        fc.constantFrom(
          (w) => `"$(printf '%s.' ${w})"`,
          (w) => `"$( (printf '%s.' ${w}) # it's )\n)"`,
          (w) => `"$(case a in b|case) ;; (c) ;; a) printf '%s.' ${w};; esac)"`,
          (w) => `"$(f() { printf '%s.' ${w}; }; f other)"`,
          (w) => `"$(: case; cat <<END\n$(printf '%s.' ${w})\nEND\n)"`,
        ),
      )
      .filter(([[text], wrap]) => !(text.includes("END") && wrap("").includes("END")))
      .map(([[text, expand], wrap]) => [wrap(text), (v) => `${expand(v)}.`]),
  ),
}));

describe.each(["/bin/sh", "/bin/bash"].filter(existsSync))("in %s", (shell) => {
  test("any value arrives unchanged, as one word, however its placeholder is quoted and nested", () => {
    fc.assert(
      fc.property(fc.array(word, { minLength: 1, maxLength: 4 }), value, (words, v) => {
        const printed = run(shell, `printf '%s\\0' ${words.map(([text]) => text).join(" ")}`, { v });
        expect(printed).toBe(words.map(([, expand]) => `${expand(v)}\0`).join(""));
      }),
      { seed: 6, numRuns: 80 },
    );
  });

  test.each([
    ["cat <<END\n'{{v}}' \"{{v}}\" $HOME \\{{v}}\nEND", "'V' \"V\" /home/ada \\V\n"],
    ["cat <<'END'\n$HOME `x` \\{{v}} ${{v}}\\\nEND\nprintf %s {{v}}", "$HOME `x` \\V $V\\\nV"],
    ['cat <<-"E D"\n\t{{v}}\n\tE D\nprintf %s {{v}}', "V\nV"],
    ["cat <<A; cat <<\\B; printf %s {{v}}\nit's\nA\n$x\nB\nprintf %s {{v}}", "it's\n$x\nVV"],
    ["cat <<END\na\\\nEND\n'{{v}}'\nEND", "aEND\n'V'\n"],
    ["# it's {{unused}}\nprintf %s {{v}}", "V"],
    ['x=`printf %s {{v}}`; printf %s "$x"', "V"],
    ["set -- a b; shift; printf %s $1 {{v}}", "bV"],
    ["IFS=a; printf '[%s]' {{v}} {{empty}} $#", "[V][][0]"],
    ["case {{v}}. in {{star}}) echo glob;; {{v}}.) echo same;; esac", "same\n"],
    ["echo $(( {{n}} * $(printf %s {{star}} | wc -c) + 1 ))", "-2\n"],
    ["echo a b | awk '{print $1}'; echo ${HOME} '{{.Id}}' {{n}}", "a\n/home/ada {{.Id}} -3\n"],
  ])("%j", (command, expected) => {
    const printed = run(shell, command, { v: AWKWARD, empty: "", star: "*", n: "-3" });
    expect(printed).toBe(expected.replaceAll("V", () => AWKWARD));
  });
});

test("lists each placeholder with its offset, and leaves a command with none as it is", () => {
  expect(parseCommand("cp {{a}} '{{ größe-2 }}' {{a}}").placeholders).toEqual([
    { name: "a", offset: 3 },
    { name: "größe-2", offset: 10 },
    { name: "a", offset: 25 },
  ]);
  const plain = "awk '{print $1}' ${HOME} <<'E'\n$x\nE";
  expect(parseCommand(plain).render(new Map())).toEqual({ script: plain, args: [] });
});

test.each([
  ["echo ${x:-{{v}}}", "x", "UNSAFE_PLACEHOLDER"],
  ["cat <<{{v}}\nx", "x", "UNSAFE_PLACEHOLDER"],
  ["echo $'{{v}}'", "x", "UNSAFE_PLACEHOLDER"],
  ["echo $'it\\'s' {{v}}", "x", "UNSAFE_PLACEHOLDER"],
  ['echo `echo \\"{{v}}\\"`', "x", "UNSAFE_PLACEHOLDER"],
  ["echo $(({{v}}))", "a[$(echo 1)]", "UNSAFE_PLACEHOLDER"],
  ["(( {{v}} > 1 ))", "010", "UNSAFE_PLACEHOLDER"],
  ["echo >&{{v}}", "$(echo 1)", "UNSAFE_PLACEHOLDER"],
  ["echo {{v}}", "a\0b", "UNSAFE_PLACEHOLDER"],
  ["echo {{v}}", "\ud800", "UNSAFE_PLACEHOLDER"],
  ["echo {{v}}", undefined, "UNKNOWN_PLACEHOLDER"],
])("refuses %j with %j", (command, v, code) => {
  expect(() => parseCommand(command).render(new Map([["v", v]]))).toThrow(
    expect.objectContaining({ code, offset: command.indexOf("{{v}}") }),
  );
});

test("a refused value is not retried", async () => {
  const render = vi.fn(() => parseCommand("echo $(({{v}}))").render(new Map([["v", "x"]])));
  await expect(task(render, { retry: { times: 1, delay: 0 } })()).rejects.toThrow("whole number");
  expect(render).toHaveBeenCalledTimes(1);
});

test("any text is parsed or refused with a RegError, and no value enters the script", () => {
  const tokens = [...pieces, "$(", "$((", "${", "$'", "<<", "<<'END'", "case ", " in ", "esac"];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...tokens), { maxLength: 30, size: "max" }), (parts) => {
      let script = "";
      try {
        ({ script } = parseCommand(parts.join("")).render({ get: () => "12345" }));
      } catch (error) {
        expect(error).toBeInstanceOf(RegError);
      }
      expect(script).not.toContain("12345");
    }),
    { seed: 6, numRuns: 3000 },
  );
  expect(() => parseCommand("$(".repeat(100_000))).toThrow(expect.objectContaining({ code: "TOO_DEEP" }));
});
