// The page may not make markup from strings. Leaflet writes its labels, and one test for SVG, as markup all the same.
// So this lets through that test, and text that holds no tag.

globalThis.trustedTypes?.createPolicy("default", {
  createHTML: (text) => (text === "<svg/>" || !text.includes("<") ? text : null),
});
