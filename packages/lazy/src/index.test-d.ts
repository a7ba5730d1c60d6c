import { expectTypeOf } from "vitest";
import { discoverPlugins, ImportString, type Lazy, LazyRegistry, lazy, NAMESPACE } from "./index.js";

type Codec = (text: string) => string;
declare const module: () => Promise<{ default: 1; codec: Codec; nested: { count: number } }>;

expectTypeOf(lazy(module)).toEqualTypeOf<Lazy<1>>();
expectTypeOf(lazy(module, "codec")).toEqualTypeOf<Lazy<Codec>>();
expectTypeOf(lazy(module, "nested.count")).toEqualTypeOf<Lazy<number>>();
expectTypeOf(lazy(async () => ({ a: 1 }))).toEqualTypeOf<Lazy<{ a: number }>>();
// @ts-expect-error no such export
lazy(module, "codex");
// @ts-expect-error no such member
lazy(module, "nested.cuont");

const codecs = new LazyRegistry<Codec>({ from: new URL("file:///app/") });
codecs.set("same", (text) => {
  expectTypeOf(text).toEqualTypeOf<string>();
  return text;
});
codecs.update({ a: "pkg:a", b: lazy(module, "codec"), c: new ImportString("pkg"), d: (text) => text.trim() });
codecs.update(new Map([["a", "pkg:a"]]));
expectTypeOf(codecs.load("a")).toEqualTypeOf<Promise<Codec>>();
expectTypeOf(codecs.get("a")).toEqualTypeOf<Codec | undefined>();
expectTypeOf(codecs.loadAll()).toEqualTypeOf<Promise<Map<string, Codec>>>();
// @ts-expect-error a value of another type
codecs.set("a", 1);
// @ts-expect-error a loader of another type
codecs.set("a", lazy(module, "nested"));
// @ts-expect-error a loader of another type
codecs.update({ a: lazy(module, "nested") });
// @ts-expect-error no such option
new LazyRegistry({ eagre: true });

const tools = LazyRegistry.of({ codec: lazy(module, "codec"), text: "pkg:a", answer: 42 });
expectTypeOf(tools.keys()).toEqualTypeOf<("codec" | "text" | "answer")[]>();
expectTypeOf(tools.load("codec")).toEqualTypeOf<Promise<Codec>>();
expectTypeOf(tools.load("answer")).toEqualTypeOf<Promise<number>>();
expectTypeOf(tools.load("text")).toEqualTypeOf<Promise<unknown>>();
expectTypeOf(LazyRegistry.of({ a: "a" }, { importStrings: false }).load("a")).toEqualTypeOf<Promise<string>>();
// @ts-expect-error no such key
tools.load("codex");
// A key that is known only at run time needs the general type.
const general: LazyRegistry<unknown> = tools;
expectTypeOf(general.load("any")).toEqualTypeOf<Promise<unknown>>();

abstract class Model {
  abstract predict(): number;
}
const models = NAMESPACE.get<new () => Model>("models").configure({ base: Model });
@models.register("bert")
class Bert extends Model {
  predict = () => 1;
}
expectTypeOf(models.register("again")(Bert)).toEqualTypeOf<typeof Bert>();
// @ts-expect-error not a Model
@models.register("other")
export class Other {}

expectTypeOf(NAMESPACE.get("untyped").load("a")).toEqualTypeOf<Promise<unknown>>();
// @ts-expect-error no such option
discoverPlugins({ includes: [] });
