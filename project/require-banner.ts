/** An esbuild banner for ES module bundles: CommonJS libraries call `require`, which such a module lacks. */
export const requireBanner = {
  js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
};
