/** The package that declares an entry. */
export interface Provider {
  /** Its name, which starts the entry's long key, `<package>/<key>`. */
  package: string;
  /** Whether it is the app itself, whose key wins over a plugin's. Default: false. */
  app?: boolean | undefined;
  /** Its real folder, which tells two installed copies apart. Default: unknown, as in a bundle. */
  directory?: string | undefined;
}
