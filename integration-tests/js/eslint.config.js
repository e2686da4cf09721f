import js from '@eslint/js'

// tsc knows the globals of Node and of browsers, and finds undefined names.
export default [js.configs.recommended, { rules: { 'no-undef': 'off', eqeqeq: 'error', 'prefer-const': 'error' } }]
