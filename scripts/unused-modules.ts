import type { Plugin } from 'esbuild';

/** What libraries import and pressrun never calls on. Loading it would be a good part of every process's start. */
const UNUSED = [
  // The languages other than English, which is imported by itself.
  { library: 'zod', path: '../locales/index.js', exports: [] },
  // The local engine is given a handler for every task, and a definition that a test has validated.
  { library: 'aws-local-stepfunctions', path: 'asl-validator', exports: ['default'] },
  { library: 'aws-local-stepfunctions', path: '@aws-sdk/client-lambda', exports: ['LambdaClient', 'InvokeCommand'] },
  { library: 'aws-local-stepfunctions', path: '@aws-sdk/credential-providers', exports: ['fromCognitoIdentityPool'] },
];

/** Leaves those modules out of a bundle. Their exports throw if they are called. */
export const unusedModules: Plugin = {
  name: 'unused-modules',
  setup(build) {
    build.onResolve({ filter: new RegExp(UNUSED.map(({ path }) => path).join('|')) }, ({ path, importer }) => {
      const folders = importer.split(/[\\/]/);
      const unused = UNUSED.find(
        (entry) => entry.path === path && folders.at(folders.lastIndexOf('node_modules') + 1) === entry.library,
      );
      return unused && { path, namespace: 'unused' };
    });
    build.onLoad({ filter: /./, namespace: 'unused' }, ({ path }) => {
      const names = UNUSED.find((entry) => entry.path === path)?.exports ?? [];
      return {
        contents: `function absent() { throw new Error("${path} is not in pressrun's bundles."); }
          export { ${names.map((name) => `absent as ${name}`).join(', ')} };`,
      };
    });
  },
};
