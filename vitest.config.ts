import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const packages = fileURLToPath(new URL("packages", import.meta.url));

export default defineConfig({
  // Test files belong to no tsconfig, and no Node runs decorators that were left in place.
  esbuild: { target: "es2022" },
  resolve: {
    alias: [
      { find: /^@reg\/([\w-]+)$/, replacement: `${packages}/$1/src/index.ts` },
      { find: /^@reg\/([\w-]+)\/([\w-]+)$/, replacement: `${packages}/$1/src/$2.ts` },
    ],
  },
  test: {
    projects: [
      {
        extends: true,
        test: { name: "unit", include: ["{packages,examples}/*/src/**/*.test.ts"], exclude: ["packages/e2e/**"] },
      },
      {
        // A project of its own, so that the packages are packed once, and only in a run that needs them.
        extends: true,
        test: {
          name: "e2e",
          include: ["packages/e2e/src/**/*.test.ts"],
          globalSetup: "packages/e2e/src/harness/global-setup.ts",
          testTimeout: 600_000,
        },
      },
    ],
    // Generous, because many tests start real processes. No test asserts on speed.
    testTimeout: 120_000,
    hookTimeout: 600_000,
  },
});
