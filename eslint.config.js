import js from "@eslint/js";
import globals from "globals";

const AS_HTML = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
  { ignores: [".venv*/", "site/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "no-eval": "error",
      "no-new-func": "error",
      "no-restricted-properties": [
        "error",
        ...AS_HTML.map((property) => ({ property, message: "Users' text must stay text." })),
      ],
    },
  },
];
