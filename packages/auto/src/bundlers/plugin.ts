import MagicString from "magic-string";
import { createUnplugin } from "unplugin";
import { fileInScope, portableName, SCRIPT } from "../files/scope.js";
import { insertKeepingMap, readSourceMap } from "../files/source-map.js";
import { mayNeedHooks } from "../transform/insertions.js";
import { instrument } from "../transform/instrument.js";

export const plugin = createUnplugin<unknown>((options, { framework }) => {
  if (options !== undefined && Object.keys(Object(options)).length > 0) {
    throw new TypeError(`@reg/auto/${framework} takes no options. Add it to the plugins as reg().`);
  }
  return {
    name: "@reg/auto",
    enforce: "pre",
    // "default" leaves the choice to the user's own `loader` setting.
    esbuild: { onLoadFilter: SCRIPT, loader: "default" },
    transformInclude: (id) => fileInScope(id) !== undefined,
    transform(code, id) {
      const file = fileInScope(id);
      if (file === undefined || !mayNeedHooks(code)) return undefined;
      const insertions = instrument(code, { file, module: portableName(file), warn: (message) => this.warn(message) });
      if (insertions.length === 0) return undefined;
      // esbuild reads one map for a file, so a second would hide the one that leads to the real source.
      if (framework === "esbuild" && readSourceMap(code, file)) return insertKeepingMap(code, file, insertions);
      const edited = new MagicString(code);
      for (const { at, text } of insertions) edited.appendLeft(at, text);
      const map = edited.generateMap({ source: file, includeContent: true, hires: "boundary" });
      return { code: edited.toString(), map };
    },
  };
});
