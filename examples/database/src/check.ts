import { ConfigValidationError } from "@reg/pretrained";
import { databaseFrom } from "./settings.js";

for (const file of process.argv.slice(2)) {
  try {
    await databaseFrom(file);
    console.log(`${file}: valid`);
  } catch (error) {
    if (!(error instanceof ConfigValidationError)) throw error;
    for (const { path, message } of error.issues)
      console.log(`${file}: ${["database", ...path].join(".")}: ${message}`);
  }
}
