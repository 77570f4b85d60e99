// What folium's own layers expect of a page, so that those a user adds work offline too.

// Popups and keep_in_front use jQuery for one call each.
window.$ ??= (what) =>
  typeof what === "string"
    ? document.createRange().createContextualFragment(what).children
    : { ready: (callback) => setTimeout(callback) };

function useMarkerImages(urls) {
  L.Icon.Default.imagePath = "";
  L.Icon.Default.mergeOptions(urls);
}
