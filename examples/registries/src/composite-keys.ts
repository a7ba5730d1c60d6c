// A mail client previews an attachment by its media type: image/svg+xml, else image/*, else */*.
import { KeyRegistry, wildcards } from "@reg/core";

interface Preview {
  show(file: string): string;
}

const previews = new KeyRegistry<[type: string, subtype: string], new () => Preview>({
  fallbacks: wildcards(),
  onConflict: "error",
});

@previews.register(["*", "*"])
export class Download implements Preview {
  show(file: string): string {
    return `a link to download ${file}`;
  }
}

@previews.register(["image", "*"])
export class Thumbnail implements Preview {
  show(file: string): string {
    return `a thumbnail of ${file}`;
  }
}

@previews.register(["image", "svg+xml"])
export class SandboxedFrame implements Preview {
  show(file: string): string {
    return `${file} in a frame that runs no scripts`;
  }
}

for (const [file, type, subtype] of [
  ["logo.svg", "image", "svg+xml"],
  ["beach.jpg", "image", "jpeg"],
  ["photos.zip", "application", "zip"],
] as const) {
  const Chosen = previews.getOrThrow([type, subtype]);
  console.log(`${type}/${subtype}: ${new Chosen().show(file)}`);
}
