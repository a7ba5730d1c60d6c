export const MAX_BYTES: number = 64 * 1024 * 1024;
export const MAX_DEPTH = 200;
