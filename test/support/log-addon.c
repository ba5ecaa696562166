// An addon whose every function appends to written.txt. Its properties are read-only, which is Node-API's default.
#include <node_api.h>
#include <stdio.h>

static napi_value append(napi_env env, napi_callback_info info) {
  FILE *file = fopen("written.txt", "a");
  fputs("x", file);
  fclose(file);
  napi_value result;
  napi_create_int32(env, 1, &result);
  return result;
}

static napi_value construct(napi_env env, napi_callback_info info) {
  napi_value self;
  napi_get_cb_info(env, info, NULL, NULL, &self, NULL);
  return self;
}

NAPI_MODULE_INIT() {
  napi_property_descriptor members[] = {
      {"append", NULL, append, NULL, NULL, NULL, napi_default, NULL},
      {"appendOnce", NULL, append, NULL, NULL, NULL, napi_static, NULL},
  };
  napi_value log, shared;
  napi_define_class(env, "Log", NAPI_AUTO_LENGTH, construct, NULL, 2, members, &log);
  napi_new_instance(env, log, 0, NULL, &shared);
  napi_property_descriptor exported[] = {
      {"append", NULL, append, NULL, NULL, NULL, napi_enumerable, NULL},
      {"Log", NULL, NULL, NULL, NULL, log, napi_enumerable, NULL},
      {"shared", NULL, NULL, NULL, NULL, shared, napi_enumerable, NULL},
  };
  napi_define_properties(env, exports, 3, exported);
  return exports;
}
