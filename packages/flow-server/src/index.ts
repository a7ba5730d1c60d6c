export { createHandler, type Handler, type HandlerOptions } from "./handler.js";
export { type ServeOptions, type Server, serve } from "./serve.js";
