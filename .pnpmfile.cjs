// The root's `dependencies` are there for `npm install git+…` alone. pnpm would install them with every filter, and
// would put unbuilt copies of the packages in the root's node_modules. (Its summary lists them as removed.)
module.exports = {
  hooks: {
    readPackage: (manifest) =>
      manifest.name === "reg" && manifest.private ? { ...manifest, dependencies: {} } : manifest,
  },
};
