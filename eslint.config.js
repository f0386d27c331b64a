import js from "@eslint/js";
import globals from "globals";

const page = "server/src/inspector/assets/**/*.js";

export default [
  { ignores: ["target/"] },
  js.configs.recommended,
  { ignores: [page], languageOptions: { globals: globals.node } },
  { files: [page], languageOptions: { globals: globals.browser } },
];
