// Run by .ci/eslint, which installs the linter under build/.
import { createRequire } from "node:module";

const require = createRequire(new URL("build/eslint/", import.meta.url));
const { recommended } = require("@eslint/js").configs, globals = require("globals");

export default [
  recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      "eqeqeq": "error",
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": ["error", { destructuring: "all" }],
      // Users' text stays text.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  },
  { files: ["**/capture.js"], languageOptions: { globals: globals.audioWorklet } },
];
