import { defineConfig } from "vitest/config";

// The files are named *.spec.ts so that `npm test`, which needs no browser, does not find them.
export default defineConfig({
  test: {
    include: ["src/*.spec.ts"],
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 20_000 } },
  },
});
