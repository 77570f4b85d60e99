// The scripts that ESLint checks. The page's older scripts are left as they are.
const { configs } = require("@eslint/js");
const { browser } = require("globals");

module.exports = [
  {
    files: ["editor/*.js", "routes.js", "comparison.js", "print.js", "radio/reasons.js"].map((name) => `geobeam/maps/page/${name}`),
    languageOptions: { sourceType: "script", globals: browser },
    rules: configs.recommended.rules,
  },
];
