# One static library of the core for each instruction set and precision.

isa_flags = {'scalar': ['-DECGFAST_VECTOR_BYTES=0']}
if cc.get_argument_syntax() == 'gcc'
  if host_machine.cpu_family() == 'x86_64'
    avx2 = ['-mavx2', '-mbmi', '-mbmi2', '-mpopcnt']
    isa_flags += {'sse2': []}
    # MinGW aligns the stack to 16 bytes only, and then spills AVX registers as if to 32 or 64.
    if not (cc.get_id() == 'gcc' and host_machine.system() in ['windows', 'cygwin'])
      isa_flags += {
        'avx2': avx2,
        'avx512': avx2 + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl'],
      }
    endif
  elif host_machine.cpu_family() == 'aarch64'
    isa_flags += {'neon': []}
  endif
endif
precision_flags = {'float32': [], 'float64': ['-DECGFAST_DOUBLE']}

# Fused multiply-adds would give each instruction set its own bits.
core_flags = cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno')
core_includes = include_directories('..', '../host', '.')
core_sources = {}
foreach precision, pyx_files : bindings
  core_sources += {precision: []}
  foreach name : run_command(py, 'sources.py', '../../ecgfast/_native', pyx_files, check: true).stdout().split()
    core_sources += {precision: core_sources[precision] + files('..' / name)}
  endforeach
endforeach
libm = cc.find_library('m', required: false)

# `native` stands for the one instruction set that suits this machine best.
wanted_isas = get_option('isas')
if 'native' in wanted_isas
  best = 'scalar'
  foreach isa : ['sse2', 'neon']
    best = isa in isa_flags ? isa : best
  endforeach
  if 'avx2' in isa_flags and meson.can_run_host_binaries()
    probe = 'int main(void) { return !(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")); }'
    best = cc.run(probe, name: 'this processor has AVX2').returncode() == 0 ? 'avx2' : best
  endif
  wanted_isas += best
endif

isas = []
cores = {}
foreach isa, flags : isa_flags
  if isa not in wanted_isas
    continue
  endif
  isas += isa
  foreach precision, defines : precision_flags
    cores += {
      f'@isa@_@precision@': static_library(
        f'ecgfast_@isa@_@precision@',
        core_sources[precision],
        c_args: core_flags + flags + defines,
        include_directories: core_includes,
        gnu_symbol_visibility: 'hidden',
      ),
    }
  endforeach
endforeach
cpu_source = files('ecgfast_cpu.c')
