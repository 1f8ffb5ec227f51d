/** The package's entry points by name, each as a path under src/ and dist/. */
export const ENTRY_POINTS = {
  main: 'index',
  node: 'node/index',
  testing: 'testing/index',
  email: 'email/index',
};
