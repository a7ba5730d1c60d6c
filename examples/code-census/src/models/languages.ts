import { extname } from "node:path";

/** By usual extension, which is how models name a language. */
const NAMES = new Map(
  Object.entries({
    asm: "Assembly",
    bat: "Batchfile",
    c: "C",
    cbl: "COBOL",
    clj: "Clojure",
    cmake: "CMake",
    coffee: "CoffeeScript",
    cpp: "C++",
    cs: "C#",
    css: "CSS",
    csv: "CSV",
    dart: "Dart",
    dm: "DM",
    dockerfile: "Dockerfile",
    erl: "Erlang",
    ex: "Elixir",
    f90: "Fortran",
    go: "Go",
    groovy: "Groovy",
    hs: "Haskell",
    html: "HTML",
    ini: "INI",
    java: "Java",
    jl: "Julia",
    js: "JavaScript",
    json: "JSON",
    kt: "Kotlin",
    lisp: "Lisp",
    lua: "Lua",
    makefile: "Makefile",
    matlab: "MATLAB",
    md: "Markdown",
    ml: "OCaml",
    mm: "Objective-C",
    pas: "Pascal",
    php: "PHP",
    pm: "Perl",
    prolog: "Prolog",
    ps1: "PowerShell",
    py: "Python",
    r: "R",
    rb: "Ruby",
    rs: "Rust",
    scala: "Scala",
    sh: "Shell",
    sql: "SQL",
    swift: "Swift",
    tex: "TeX",
    toml: "TOML",
    ts: "TypeScript",
    v: "Verilog",
    vba: "Visual Basic",
    xml: "XML",
    yaml: "YAML",
  }),
);

const USUAL_EXTENSIONS = new Map(
  Object.entries({
    bash: "sh",
    cc: "cpp",
    cjs: "js",
    cmd: "bat",
    cts: "ts",
    cxx: "cpp",
    exs: "ex",
    h: "c",
    hpp: "cpp",
    htm: "html",
    jsx: "js",
    markdown: "md",
    mjs: "js",
    mts: "ts",
    pl: "pm",
    pyi: "py",
    tsx: "ts",
    yml: "yaml",
  }),
);

/** The name to show. A language that a model learnt and this table lacks is shown by its extension. */
export function languageName(language: string): string {
  return NAMES.get(language) ?? `.${language}`;
}

/** The language that a path claims by its extension. Only training believes it. */
export function languageOfPath(path: string): string | undefined {
  const extension = extname(path).slice(1).toLowerCase();
  return /^[a-z][a-z0-9+]*$/.test(extension) ? (USUAL_EXTENSIONS.get(extension) ?? extension) : undefined;
}
