;; A residual of a Lox interpreter that calls `call/cc` for each guest call. It prints false, and has little live data.
(import (scheme base) (scheme case-lambda) (scheme time))

(define-record-type lox-error
  (make-lox-error phase line message)
  lox-error?
  (phase lox-error-phase)
  (line lox-error-line)
  (message lox-error-message))

(define-record-type token
  (make-token type text value line)
  token?
  (type token-type)
  (text token-text)
  (value token-value)
  (line token-line))

(define-record-type literal (make-literal value) literal? (value literal-value))

(define-record-type variable
  (make-variable name depth)
  variable?
  (name variable-name)
  (depth variable-depth set-variable-depth!))

(define-record-type assign
  (make-assign target value)
  assign?
  (target assign-target)
  (value assign-value))

(define-record-type unary (make-unary op operand) unary? (op unary-op) (operand unary-operand))

(define-record-type binary
  (make-binary op left right)
  binary?
  (op binary-op)
  (left binary-left)
  (right binary-right))

(define-record-type logical
  (make-logical op left right)
  logical?
  (op logical-op)
  (left logical-left)
  (right logical-right))

(define-record-type call
  (make-call callee paren args)
  call?
  (callee call-callee)
  (paren call-paren)
  (args call-args))

(define-record-type getter
  (make-getter object name)
  getter?
  (object getter-object)
  (name getter-name))

(define-record-type putter
  (make-putter object name value)
  putter?
  (object putter-object)
  (name putter-name)
  (value putter-value))

(define-record-type super-ref
  (make-super-ref variable method)
  super-ref?
  (variable super-ref-variable)
  (method super-ref-method))

(define-record-type expr-stmt (make-expr-stmt expr) expr-stmt? (expr expr-stmt-expr))
(define-record-type print-stmt (make-print-stmt expr) print-stmt? (expr print-stmt-expr))

(define-record-type var-stmt
  (make-var-stmt name init)
  var-stmt?
  (name var-stmt-name)
  (init var-stmt-init))

(define-record-type block (make-block body) block? (body block-body))

(define-record-type if-stmt
  (make-if-stmt test yes no)
  if-stmt?
  (test if-stmt-test)
  (yes if-stmt-yes)
  (no if-stmt-no))

(define-record-type while-stmt
  (make-while-stmt test body)
  while-stmt?
  (test while-stmt-test)
  (body while-stmt-body))

(define-record-type fun-stmt
  (make-fun-stmt name params body)
  fun-stmt?
  (name fun-stmt-name)
  (params fun-stmt-params)
  (body fun-stmt-body))

(define-record-type return-stmt
  (make-return-stmt keyword value)
  return-stmt?
  (keyword return-stmt-keyword)
  (value return-stmt-value))

(define-record-type class-stmt
  (make-class-stmt name parent methods)
  class-stmt?
  (name class-stmt-name)
  (parent class-stmt-parent)
  (methods class-stmt-methods))

(define-record-type environment2
  (%make-environment table parent)
  environment?
  (table environment-table)
  (parent environment-parent))

(define-record-type closure
  (make-closure declaration env initializer?)
  closure?
  (declaration closure-declaration)
  (env closure-env)
  (initializer? closure-initializer?))

(define-record-type native
  (make-native arity procedure)
  native?
  (arity native-arity)
  (procedure native-procedure))

(define-record-type lox-class
  (make-lox-class name parent methods)
  lox-class?
  (name lox-class-name)
  (parent lox-class-parent)
  (methods lox-class-methods))

(define-record-type instance
  (make-instance class fields)
  instance?
  (class instance-class)
  (fields instance-fields))

(define-record-type hash-table
  (new-hash-table same? hash size buckets)
  hash-table?
  (same? hash-table-equivalence-function)
  (hash hash-table-hash-function)
  (size hash-table-size set-hash-table-size!)
  (buckets hash-table-buckets set-hash-table-buckets!))

(define text "nil")
(define text2 "this")
(define text3 "this")
(define text4 "init")
(define text5 "super")
(define text6 "this")

(define (stringify v)
  (cond ((string? v) v)
        ((number? v) (number->string (if (integer? v) (exact v) v)))
        ((boolean? v) (if v "true" "false"))
        ((eq? v 'nil) text)
        ((lox-class? v) (lox-class-name v))
        ((instance? v) (string-append (lox-class-name (instance-class v)) " instance"))
        (else "<fn>")))

(define (loop text)
  (if (>= 0 (string-length text))
      0
      (let loop ((i 1)
                 (code (remainder (+ 0 (char->integer (string-ref text 0))) 33554393)))
        (if (>= i (string-length text))
            code
            (loop (+ i 1)
                  (remainder (+ (* code 31) (char->integer (string-ref text i))) 33554393))))))

(define string-hash
  (case-lambda
    ((key) (loop key))
    ((key bound) (remainder (loop key) bound))))

(define (ancestor env depth)
  (if (= depth 0)
      env
      (ancestor (environment-parent env) (- depth 1))))

(define (loop2 entries table key)
  (and (not (null? entries))
       (if ((hash-table-equivalence-function table) key (caar entries))
           (car entries)
           (loop2 (cdr entries) table key))))

(define (for-each2 items table)
  (cond ((pair? items)
         (let* ((entry (car items))
                (head (car entry))
                (count (vector-length (hash-table-buckets table)))
                (t (modulo ((hash-table-hash-function table) head count) count))
                (buckets (hash-table-buckets table)))
           (vector-set! buckets t (cons entry (vector-ref buckets t)))
           (for-each2 (cdr items) table)))
        ((null? items) (if #f #f))
        (else (error "for-each: expected a list, but it ends in" items))))

(define (hash-table-set! table key value)
  (let* ((count (vector-length (hash-table-buckets table)))
         (index (modulo ((hash-table-hash-function table) key count) count))
         (entry (loop2 (vector-ref (hash-table-buckets table) index) table key)))
    (if entry
        (set-cdr! entry value)
        (let ((buckets (hash-table-buckets table)))
          (vector-set! buckets index (cons (cons key value) (vector-ref buckets index)))
          (let ((t (+ (hash-table-size table) 1)))
            (set-hash-table-size! table t)
            (let* ((old (hash-table-buckets table))
                   (n (vector-length old)))
              (when (> t n)
                (set-hash-table-buckets! table (make-vector (+ (* 2 n) 1) '()))
                (do ((i 0 (+ i 1)))
                    ((>= i n))
                  (for-each2 (vector-ref old i) table)))))))))

(define (truthy? v) (not (or (eqv? v #f) (eq? v 'nil))))

(define (run n)
  (guard (e ((lox-error? e) (list (lox-error-phase e) (lox-error-line e) (lox-error-message e))))
    (let* ((t (make-token 't:name (string-copy "Lamp") #f 1))
           (t2 (make-token 't:name (string-copy "init") #f 2))
           (t3 (make-token 't:name (string-copy "on") #f 2))
           (t4 (make-token 't:this (string-copy "this") #f 2))
           (t5 (make-token 't:name (string-copy "on") #f 2))
           (t6 (make-token 't:name (string-copy "on") #f 2))
           (t7 (make-token 't:name (string-copy "lit") #f 3))
           (t8 (make-token 't:return (string-copy "return") #f 3))
           (t9 (make-token 't:this (string-copy "this") #f 3))
           (t10 (make-token 't:name (string-copy "on") #f 3))
           (t11 (make-token 't:name (string-copy "flip") #f 4))
           (t12 (make-token 't:this (string-copy "this") #f 4))
           (t13 (make-token 't:name (string-copy "on") #f 4))
           (t14 (make-token 't:bang (string-copy "!") #f 4))
           (t15 (make-token 't:this (string-copy "this") #f 4))
           (t16 (make-token 't:name (string-copy "on") #f 4))
           (t17 (make-token 't:return (string-copy "return") #f 4))
           (t18 (make-token 't:this (string-copy "this") #f 4))
           (t19 (make-token 't:name (string-copy "Slow") #f 6))
           (t20 (make-token 't:name (string-copy "Lamp") #f 6))
           (t21 (make-token 't:name (string-copy "init") #f 7))
           (t22 (make-token 't:name (string-copy "on") #f 7))
           (t23 (make-token 't:super (string-copy "super") #f 7))
           (t24 (make-token 't:name (string-copy "init") #f 7))
           (t25 (make-token 't:lparen (string-copy "(") #f 7))
           (t26 (make-token 't:name (string-copy "on") #f 7))
           (t27 (make-token 't:this (string-copy "this") #f 7))
           (t28 (make-token 't:name (string-copy "count") #f 7))
           (t29 (make-token 't:name (string-copy "flip") #f 8))
           (t30 (make-token 't:this (string-copy "this") #f 8))
           (t31 (make-token 't:name (string-copy "count") #f 8))
           (t32 (make-token 't:this (string-copy "this") #f 8))
           (t33 (make-token 't:name (string-copy "count") #f 8))
           (t34 (make-token 't:plus (string-copy "+") #f 8))
           (t35 (make-token 't:this (string-copy "this") #f 8))
           (t36 (make-token 't:name (string-copy "count") #f 8))
           (t37 (make-token 't:at-least (string-copy ">=") #f 8))
           (t38 (make-token 't:super (string-copy "super") #f 8))
           (t39 (make-token 't:name (string-copy "flip") #f 8))
           (t40 (make-token 't:lparen (string-copy "(") #f 8))
           (t41 (make-token 't:this (string-copy "this") #f 8))
           (t42 (make-token 't:name (string-copy "count") #f 8))
           (t43 (make-token 't:return (string-copy "return") #f 8))
           (t44 (make-token 't:this (string-copy "this") #f 8))
           (t45 (make-token 't:name (string-copy "seen") #f 10))
           (t46 (make-token 't:name (string-copy "lamp") #f 11))
           (t47 (make-token 't:name (string-copy "Lamp") #f 11))
           (t48 (make-token 't:lparen (string-copy "(") #f 11))
           (t49 (make-token 't:name (string-copy "i") #f 12))
           (t50 (make-token 't:name (string-copy "i") #f 12))
           (t51 (make-token 't:less (string-copy "<") #f 12))
           (t52 (make-token 't:name (string-copy "i") #f 12))
           (t53 (make-token 't:name (string-copy "i") #f 12))
           (t54 (make-token 't:plus (string-copy "+") #f 12))
           (t55 (make-token 't:name (string-copy "seen") #f 12))
           (t56 (make-token 't:name (string-copy "lamp") #f 12))
           (t57 (make-token 't:name (string-copy "flip") #f 12))
           (t58 (make-token 't:lparen (string-copy "(") #f 12))
           (t59 (make-token 't:name (string-copy "lit") #f 12))
           (t60 (make-token 't:lparen (string-copy "(") #f 12))
           (t61 (make-token 't:name (string-copy "seen") #f 12))
           (t62 (make-token 't:name (string-copy "lamp") #f 12))
           (t63 (make-token 't:name (string-copy "flip") #f 12))
           (t64 (make-token 't:lparen (string-copy "(") #f 12))
           (t65 (make-token 't:name (string-copy "lit") #f 12))
           (t66 (make-token 't:lparen (string-copy "(") #f 12))
           (t67 (make-token 't:name (string-copy "slow") #f 13))
           (t68 (make-token 't:name (string-copy "Slow") #f 13))
           (t69 (make-token 't:lparen (string-copy "(") #f 13))
           (t70 (make-token 't:name (string-copy "i") #f 14))
           (t71 (make-token 't:name (string-copy "i") #f 14))
           (t72 (make-token 't:less (string-copy "<") #f 14))
           (t73 (make-token 't:name (string-copy "i") #f 14))
           (t74 (make-token 't:name (string-copy "i") #f 14))
           (t75 (make-token 't:plus (string-copy "+") #f 14))
           (t76 (make-token 't:name (string-copy "seen") #f 14))
           (t77 (make-token 't:name (string-copy "slow") #f 14))
           (t78 (make-token 't:name (string-copy "flip") #f 14))
           (t79 (make-token 't:lparen (string-copy "(") #f 14))
           (t80 (make-token 't:name (string-copy "lit") #f 14))
           (t81 (make-token 't:lparen (string-copy "(") #f 14))
           (t82 (make-token 't:name (string-copy "seen") #f 14))
           (t83 (make-token 't:name (string-copy "slow") #f 14))
           (t84 (make-token 't:name (string-copy "flip") #f 14))
           (t85 (make-token 't:lparen (string-copy "(") #f 14))
           (t86 (make-token 't:name (string-copy "lit") #f 14))
           (t87 (make-token 't:lparen (string-copy "(") #f 14))
           (t88 (make-token 't:name (string-copy "seen") #f 14))
           (t89 (make-token 't:name (string-copy "slow") #f 14))
           (t90 (make-token 't:name (string-copy "flip") #f 14))
           (t91 (make-token 't:lparen (string-copy "(") #f 14))
           (t92 (make-token 't:name (string-copy "lit") #f 14))
           (t93 (make-token 't:lparen (string-copy "(") #f 14))
           (t94 (make-token 't:name (string-copy "seen") #f 14))
           (t95 (make-token 't:name (string-copy "slow") #f 14))
           (t96 (make-token 't:name (string-copy "flip") #f 14))
           (t97 (make-token 't:lparen (string-copy "(") #f 14))
           (t98 (make-token 't:name (string-copy "lit") #f 14))
           (t99 (make-token 't:lparen (string-copy "(") #f 14))
           (t100 (make-token 't:name (string-copy "seen") #f 14))
           (t101 (make-token 't:name (string-copy "slow") #f 14))
           (t102 (make-token 't:name (string-copy "flip") #f 14))
           (t103 (make-token 't:lparen (string-copy "(") #f 14))
           (t104 (make-token 't:name (string-copy "lit") #f 14))
           (t105 (make-token 't:lparen (string-copy "(") #f 14))
           (t106 (make-token 't:name (string-copy "seen") #f 14))
           (t107 (make-token 't:name (string-copy "slow") #f 14))
           (t108 (make-token 't:name (string-copy "flip") #f 14))
           (t109 (make-token 't:lparen (string-copy "(") #f 14))
           (t110 (make-token 't:name (string-copy "lit") #f 14))
           (t111 (make-token 't:lparen (string-copy "(") #f 14))
           (t112 (make-token 't:name (string-copy "seen") #f 14))
           (t113 (make-token 't:name (string-copy "slow") #f 14))
           (t114 (make-token 't:name (string-copy "flip") #f 14))
           (t115 (make-token 't:lparen (string-copy "(") #f 14))
           (t116 (make-token 't:name (string-copy "lit") #f 14))
           (t117 (make-token 't:lparen (string-copy "(") #f 14))
           (t118 (make-token 't:name (string-copy "seen") #f 14))
           (t119 (make-token 't:name (string-copy "slow") #f 14))
           (t120 (make-token 't:name (string-copy "flip") #f 14))
           (t121 (make-token 't:lparen (string-copy "(") #f 14))
           (t122 (make-token 't:name (string-copy "lit") #f 14))
           (t123 (make-token 't:lparen (string-copy "(") #f 14))
           (t124 (make-token 't:name (string-copy "seen") #f 15))
           (t4 (make-variable t4 #f))
           (left (make-variable t6 #f))
           (t6 (make-variable t9 #f))
           (t9 (make-variable t12 #f))
           (t12 (make-variable t15 #f))
           (left2 (make-variable t18 #f))
           (t (make-class-stmt t
                               #f
                               (list (make-fun-stmt t2
                                                    (list t3)
                                                    (list (make-expr-stmt
                                                            (make-putter t4 t5 left))))
                                     (make-fun-stmt t7
                                                    '()
                                                    (list (make-return-stmt t8
                                                            (make-getter t6 t10))))
                                     (make-fun-stmt t11
                                                    '()
                                                    (list (make-expr-stmt
                                                            (make-putter t9 t13
                                                              (make-unary t14
                                                                (make-getter t12 t16))))
                                                          (make-return-stmt t17 left2))))))
           (parent (make-variable t20 #f))
           (t2 (make-variable t23 #f))
           (left3 (make-variable t26 #f))
           (t3 (make-variable t27 #f))
           (t5 (make-variable t30 #f))
           (t7 (make-variable t32 #f))
           (t8 (make-variable t35 #f))
           (t10 (make-variable t38 #f))
           (t11 (make-variable t41 #f))
           (left4 (make-variable t44 #f))
           (t125 (make-class-stmt t19
                                  parent
                                  (list (make-fun-stmt t21
                                                       (list t22)
                                                       (list (make-expr-stmt
                                                               (make-call
                                                                (make-super-ref t2 t24)
                                                                t25
                                                                (list left3)))
                                                             (make-expr-stmt
                                                               (make-putter t3 t28
                                                                (make-literal 0.0)))))
                                        (make-fun-stmt t29
                                                       '()
                                                       (list (make-expr-stmt
                                                               (make-putter t5 t31
                                                                (make-binary t34
                                                                (make-getter t7 t33)
                                                                (make-literal 1.0))))
                                                             (make-if-stmt
                                                               (make-binary t37
                                                                (make-getter t8 t36)
                                                                (make-literal 3.0))
                                                               (make-block
                                                                (list (make-expr-stmt
                                                                (make-call
                                                                (make-super-ref t10 t39)
                                                                t40
                                                                '()))
                                                                (make-expr-stmt
                                                                (make-putter t11 t42
                                                                (make-literal 0.0)))))
                                                               #f)
                                                             (make-return-stmt t43 left4))))))
           (t126 (make-var-stmt t45 (make-literal #t)))
           (t127 (make-variable t47 #f))
           (t128 (make-var-stmt t46 (make-call t127 t48 (list (make-literal #t)))))
           (t129 (make-variable t50 #f))
           (left5 (make-variable t52 #f))
           (t130 (make-variable t53 #f))
           (left6 (make-variable t55 #f))
           (t131 (make-variable t56 #f))
           (left7 (make-variable t61 #f))
           (t132 (make-variable t62 #f))
           (t133 (list (make-var-stmt t49 (make-literal 0.0))
                       (make-while-stmt (make-binary t51 t129 (make-literal 2000.0))
                                        (make-block (list (make-block
                                                            (list (make-expr-stmt
                                                                (make-assign left6
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t131 t57)
                                                                t58
                                                                '())
                                                                t59)
                                                                t60
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left7
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t132 t63)
                                                                t64
                                                                '())
                                                                t65)
                                                                t66
                                                                '())))))
                                                          (make-expr-stmt
                                                            (make-assign left5
                                                              (make-binary t54 t130
                                                                (make-literal 1.0)))))))))
           (t134 (make-variable t68 #f))
           (t135 (make-variable t71 #f))
           (left8 (make-variable t73 #f))
           (t136 (make-variable t74 #f))
           (left9 (make-variable t76 #f))
           (t137 (make-variable t77 #f))
           (left10 (make-variable t82 #f))
           (t138 (make-variable t83 #f))
           (left11 (make-variable t88 #f))
           (t139 (make-variable t89 #f))
           (left12 (make-variable t94 #f))
           (t140 (make-variable t95 #f))
           (left13 (make-variable t100 #f))
           (t141 (make-variable t101 #f))
           (left14 (make-variable t106 #f))
           (t142 (make-variable t107 #f))
           (left15 (make-variable t112 #f))
           (t143 (make-variable t113 #f))
           (left16 (make-variable t118 #f))
           (t144 (make-variable t119 #f))
           (t145 (list (make-var-stmt t70 (make-literal 0.0))
                       (make-while-stmt (make-binary t72 t135 (make-literal 2000.0))
                                        (make-block (list (make-block
                                                            (list (make-expr-stmt
                                                                (make-assign left9
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t137 t78)
                                                                t79
                                                                '())
                                                                t80)
                                                                t81
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left10
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t138 t84)
                                                                t85
                                                                '())
                                                                t86)
                                                                t87
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left11
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t139 t90)
                                                                t91
                                                                '())
                                                                t92)
                                                                t93
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left12
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t140 t96)
                                                                t97
                                                                '())
                                                                t98)
                                                                t99
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left13
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t141 t102)
                                                                t103
                                                                '())
                                                                t104)
                                                                t105
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left14
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t142 t108)
                                                                t109
                                                                '())
                                                                t110)
                                                                t111
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left15
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t143 t114)
                                                                t115
                                                                '())
                                                                t116)
                                                                t117
                                                                '())))
                                                              (make-expr-stmt
                                                                (make-assign left16
                                                                (make-call
                                                                (make-getter
                                                                (make-call
                                                                (make-getter t144 t120)
                                                                t121
                                                                '())
                                                                t122)
                                                                t123
                                                                '())))))
                                                          (make-expr-stmt
                                                            (make-assign left8
                                                              (make-binary t75 t136
                                                                (make-literal 1.0)))))))))
           (left17 (make-variable t124 #f))
           (t (list t
                    t125
                    t126
                    t128
                    (make-block t133)
                    (make-var-stmt t67 (make-call t134 t69 (list (make-literal #t))))
                    (make-block t145)
                    (make-print-stmt left17))))
      (set-variable-depth! left 0)
      (set-variable-depth! t4 1)
      (set-variable-depth! t6 1)
      (set-variable-depth! t12 1)
      (set-variable-depth! t9 1)
      (set-variable-depth! left2 1)
      (set-variable-depth! parent #f)
      (set-variable-depth! t2 2)
      (set-variable-depth! left3 0)
      (set-variable-depth! t3 1)
      (set-variable-depth! t7 1)
      (set-variable-depth! t5 1)
      (set-variable-depth! t8 1)
      (set-variable-depth! t10 3)
      (set-variable-depth! t11 2)
      (set-variable-depth! left4 1)
      (set-variable-depth! t127 #f)
      (set-variable-depth! t129 0)
      (set-variable-depth! t131 #f)
      (set-variable-depth! left6 #f)
      (set-variable-depth! t132 #f)
      (set-variable-depth! left7 #f)
      (set-variable-depth! t130 1)
      (set-variable-depth! left5 1)
      (set-variable-depth! t134 #f)
      (set-variable-depth! t135 0)
      (set-variable-depth! t137 #f)
      (set-variable-depth! left9 #f)
      (set-variable-depth! t138 #f)
      (set-variable-depth! left10 #f)
      (set-variable-depth! t139 #f)
      (set-variable-depth! left11 #f)
      (set-variable-depth! t140 #f)
      (set-variable-depth! left12 #f)
      (set-variable-depth! t141 #f)
      (set-variable-depth! left13 #f)
      (set-variable-depth! t142 #f)
      (set-variable-depth! left14 #f)
      (set-variable-depth! t143 #f)
      (set-variable-depth! left15 #f)
      (set-variable-depth! t144 #f)
      (set-variable-depth! left16 #f)
      (set-variable-depth! t136 1)
      (set-variable-depth! left8 1)
      (set-variable-depth! left17 #f)
      (inexact n)
      (let* ((buckets (make-vector 7 '()))
             (t2 (new-hash-table string=? string-hash 0 buckets))
             (globals (%make-environment t2 #f)))
        (vector-set! buckets 1 (list (cons "clock" (make-native 0 (lambda () (current-second))))))
        (set-hash-table-size! t2 1)
        (vector-set! buckets 0 (list (cons "floor" (make-native 1 floor))))
        (set-hash-table-size! t2 2)
        (vector-set! buckets 6 (list (cons "str" (make-native 1 stringify))))
        (set-hash-table-size! t2 3)
        (let loop ((items t) (env globals) (return #f))
          (cond ((pair? items)
                 (let ()
                   (define (hash-table-set!-2 table key value)
                     (let* ((count (vector-length (hash-table-buckets table)))
                            (index (modulo ((hash-table-hash-function table) key count) count))
                            (entry (loop2 (vector-ref (hash-table-buckets table) index) table key)))
                       (if entry
                           (set-cdr! entry value)
                           (let ((buckets (hash-table-buckets table)))
                             (vector-set! buckets
                                          index
                                          (cons (cons key value) (vector-ref buckets index)))
                             (let ((t (+ (hash-table-size table) 1)))
                               (set-hash-table-size! table t)
                               (let* ((old (hash-table-buckets table))
                                      (n (vector-length old)))
                                 (when (> t n)
                                   (set-hash-table-buckets! table (make-vector (+ (* 2 n) 1) '()))
                                   (do ((i 0 (+ i 1)))
                                       ((>= i n))
                                     (for-each2 (vector-ref old i) table)))))))))
                   (let execute ((s (car items)) (env env))
                     (define (method-of class name object)
                       (let* ((t (token-text name))
                              (method (let find-method ((class class))
                                        (and class
                                             (let* ((table (lox-class-methods class))
                                                    (count
                                                      (vector-length (hash-table-buckets table)))
                                                    (t2 (modulo
                                                          ((hash-table-hash-function table) t count)
                                                          count))
                                                    (entry
                                                      (loop2
                                                        (vector-ref (hash-table-buckets table) t2)
                                                        table
                                                        t)))
                                               (or (and entry (cdr entry))
                                                   (find-method (lox-class-parent class))))))))
                         (if method
                             (let* ((t (closure-env method))
                                    (buckets (make-vector 7 '()))
                                    (t2 (new-hash-table string=? string-hash 0 buckets)))
                               (vector-set! buckets 4 (list (cons text2 object)))
                               (set-hash-table-size! t2 1)
                               (make-closure (closure-declaration method)
                                             (%make-environment t2 t)
                                             (closure-initializer? method)))
                             (let ((t (token-text name)))
                               (raise (make-lox-error 'run
                                                      (token-line name)
                                                      (string-append
                                                        "Undefined property '"
                                                        t
                                                        "'.")))))))
                     (define (home variable)
                       (let ((depth (variable-depth variable)))
                         (environment-table (if depth (ancestor env depth) globals))))
                     (define (evaluate e)
                       (cond ((literal? e) (literal-value e))
                             ((variable? e)
                              (let* ((table (home e))
                                     (key (token-text (variable-name e)))
                                     (count (vector-length (hash-table-buckets table)))
                                     (t (modulo ((hash-table-hash-function table) key count) count))
                                     (entry (loop2 (vector-ref (hash-table-buckets table) t)
                                                   table
                                                   key)))
                                (if entry
                                    (cdr entry)
                                    (let* ((t (variable-name e))
                                           (t2 (token-text t)))
                                      (raise (make-lox-error
                                               'run
                                               (token-line t)
                                               (string-append "Undefined variable '" t2 "'.")))))))
                             ((binary? e)
                              (let* ((a (evaluate (binary-left e)))
                                     (b (evaluate (binary-right e)))
                                     (op (binary-op e)))
                                (define (lox-equal?)
                                  (if (and (string? a) (string? b)) (string=? a b) (eqv? a b)))
                                (case (token-type op)
                                  ((t:plus)
                                   (cond ((and (string? a) (string? b)) (string-append a b))
                                         ((and (number? a) (number? b)) (+ a b))
                                         (else
                                          (raise (make-lox-error
                                                   'run
                                                   (token-line op)
                                                   (string-copy "Operands must be numbers."))))))
                                  ((t:minus)
                                   (if (and (number? a) (number? b))
                                       (- a b)
                                       (raise (make-lox-error
                                                'run
                                                (token-line op)
                                                (string-copy "Operands must be numbers.")))))
                                  ((t:star)
                                   (if (and (number? a) (number? b))
                                       (* a b)
                                       (raise (make-lox-error
                                                'run
                                                (token-line op)
                                                (string-copy "Operands must be numbers.")))))
                                  ((t:slash)
                                   (if (and (number? a) (number? b))
                                       (/ a b)
                                       (raise (make-lox-error
                                                'run
                                                (token-line op)
                                                (string-copy "Operands must be numbers.")))))
                                  ((t:less)
                                   (if (and (number? a) (number? b))
                                       (< a b)
                                       (raise (make-lox-error
                                                'run
                                                (token-line op)
                                                (string-copy "Operands must be numbers.")))))
                                  ((t:at-most)
                                   (if (and (number? a) (number? b))
                                       (<= a b)
                                       (raise (make-lox-error
                                                'run
                                                (token-line op)
                                                (string-copy "Operands must be numbers.")))))
                                  ((t:greater)
                                   (if (and (number? a) (number? b))
                                       (> a b)
                                       (raise (make-lox-error
                                                'run
                                                (token-line op)
                                                (string-copy "Operands must be numbers.")))))
                                  ((t:at-least)
                                   (if (and (number? a) (number? b))
                                       (>= a b)
                                       (raise (make-lox-error
                                                'run
                                                (token-line op)
                                                (string-copy "Operands must be numbers.")))))
                                  ((t:equal) (lox-equal?))
                                  ((t:unequal) (not (lox-equal?))))))
                             ((assign? e)
                              (let* ((value (evaluate (assign-value e)))
                                     (table (home (assign-target e)))
                                     (name (variable-name (assign-target e)))
                                     (key (token-text name))
                                     (count (vector-length (hash-table-buckets table)))
                                     (t (modulo ((hash-table-hash-function table) key count)
                                                count)))
                                (cond ((loop2 (vector-ref (hash-table-buckets table) t) table key)
                                       (hash-table-set! table (token-text name) value)
                                       value)
                                      (else
                                       (let ((t (token-text name)))
                                         (raise (make-lox-error
                                                  'run
                                                  (token-line name)
                                                  (string-append
                                                    "Undefined variable '"
                                                    t
                                                    "'."))))))))
                             ((call? e)
                              (let* ((callee (evaluate (call-callee e)))
                                     (args (let loop ((items (call-args e)))
                                             (cond ((pair? items)
                                                    (let ((t (evaluate (car items))))
                                                      (cons t (loop (cdr items)))))
                                                   ((null? items) '())
                                                   (else
                                                    (error
                                                      "map: expected a list, but it ends in"
                                                      items)))))
                                     (paren (call-paren e)))
                                (define (check-arity n)
                                  (unless (= n (length args))
                                    (let* ((t (number->string n))
                                           (t2 (number->string (length args))))
                                      (raise (make-lox-error
                                               'run
                                               (token-line paren)
                                               (string-append "Expected "
                                                              t
                                                              " arguments but got "
                                                              t2
                                                              "."))))))
                                (cond ((closure? callee)
                                       (let* ((f (closure-declaration callee))
                                              (t (closure-env callee))
                                              (t2 (new-hash-table string=?
                                                    string-hash
                                                    0
                                                    (make-vector 7 '())))
                                              (env (%make-environment t2 t)))
                                         (check-arity (length (fun-stmt-params f)))
                                         (let loop ((xs (fun-stmt-params f)) (ys args))
                                           (cond ((and (pair? xs) (pair? ys))
                                                  (let* ((head (car xs)) (head2 (car ys)))
                                                    (hash-table-set! t2 (token-text head) head2)
                                                    (loop (cdr xs) (cdr ys))))
                                                 ((or (null? xs) (null? ys)) (if #f #f))
                                                 (else
                                                  (error
                                                    "for-each: expected lists, but they end in"
                                                    xs
                                                    ys))))
                                         (let ((result (call-with-current-continuation
                                                         (lambda (return)
                                                           (loop (fun-stmt-body f) env return)
                                                           'nil))))
                                           (if (closure-initializer? callee)
                                               (let* ((table (environment-table t))
                                                      (count
                                                        (vector-length (hash-table-buckets table)))
                                                      (t (modulo
                                                           ((hash-table-hash-function table)
                                                            text3
                                                            count)
                                                           count))
                                                      (entry
                                                        (let loop ((entries
                                                                (vector-ref
                                                                (hash-table-buckets table)
                                                                t)))
                                                          (and (not (null? entries))
                                                               (if ((hash-table-equivalence-function table
                                                                )
                                                                text3
                                                                (caar entries))
                                                                (car entries)
                                                                (loop (cdr entries)))))))
                                                 (if entry
                                                     (cdr entry)
                                                     (error
                                                       "hash-table-ref: no value for the key"
                                                       text3)))
                                               result))))
                                      ((native? callee)
                                       (check-arity (native-arity callee))
                                       (apply (native-procedure callee) args))
                                      ((lox-class? callee)
                                       (let* ((object (make-instance callee
                                                        (new-hash-table string=?
                                                          string-hash
                                                          0
                                                          (make-vector 7 '()))))
                                              (init (let find-method ((class callee))
                                                      (and class
                                                           (let* ((table (lox-class-methods class))
                                                                (count
                                                                (vector-length
                                                                (hash-table-buckets table)))
                                                                (t (modulo
                                                                ((hash-table-hash-function table)
                                                                text4
                                                                count)
                                                                count))
                                                                (entry
                                                                (let loop ((entries
                                                                (vector-ref
                                                                (hash-table-buckets table)
                                                                t)))
                                                                (and (not (null? entries))
                                                                (if ((hash-table-equivalence-function table
                                                                )
                                                                text4
                                                                (caar entries))
                                                                (car entries)
                                                                (loop (cdr entries)))))))
                                                             (or (and entry (cdr entry))
                                                               (find-method
                                                                (lox-class-parent class))))))))
                                         (cond (init
                                                (let* ((t (closure-env init))
                                                       (buckets (make-vector 7 '()))
                                                       (table
                                                         (new-hash-table string=?
                                                           string-hash
                                                           0
                                                           buckets)))
                                                  (vector-set! buckets 4 (list (cons text2 object)))
                                                  (set-hash-table-size! table 1)
                                                  (let* ((f (closure-declaration init))
                                                         (t2 (closure-initializer? init))
                                                         (t3 (new-hash-table string=?
                                                               string-hash
                                                               0
                                                               (make-vector 7 '())))
                                                         (env (%make-environment t3
                                                                (%make-environment table t))))
                                                    (check-arity (length (fun-stmt-params f)))
                                                    (let loop ((xs (fun-stmt-params f)) (ys args))
                                                      (cond ((and (pair? xs) (pair? ys))
                                                             (let* ((head (car xs))
                                                                (head2 (car ys)))
                                                               (hash-table-set! t3
                                                                (token-text head)
                                                                head2)
                                                               (loop (cdr xs) (cdr ys))))
                                                            ((or (null? xs) (null? ys)) (if #f #f))
                                                            (else
                                                             (error
                                                               "for-each: expected lists, but they end in"
                                                               xs
                                                               ys))))
                                                    (call-with-current-continuation
                                                      (lambda (return)
                                                        (loop (fun-stmt-body f) env return)
                                                        'nil))
                                                    (when t2
                                                      (let* ((t (hash-table-buckets table))
                                                             (count (vector-length t))
                                                             (entry
                                                               (let loop ((entries
                                                                (vector-ref t
                                                                (modulo
                                                                (remainder 3559070 count)
                                                                count))))
                                                                (and (not (null? entries))
                                                                (let ((head (car entries)))
                                                                (if (string=? text3 (car head))
                                                                head
                                                                (loop (cdr entries))))))))
                                                        (if entry
                                                            (cdr entry)
                                                            (error
                                                              "hash-table-ref: no value for the key"
                                                              text3)))))))
                                               ((= 0 (length args)) (if #f #f))
                                               (else
                                                (let ((t (number->string (length args))))
                                                  (raise
                                                    (make-lox-error
                                                      'run
                                                      (token-line paren)
                                                      (string-append
                                                        "Expected "
                                                        "0"
                                                        " arguments but got "
                                                        t
                                                        "."))))))
                                         object))
                                      (else
                                       (raise (make-lox-error
                                                'run
                                                (token-line paren)
                                                (string-copy
                                                  "Can only call functions and classes.")))))))
                             ((logical? e)
                              (let* ((left (evaluate (logical-left e)))
                                     (t (truthy? left)))
                                (if (eq? t (eq? (token-type (logical-op e)) 't:or))
                                    left
                                    (evaluate (logical-right e)))))
                             ((unary? e)
                              (let* ((v (evaluate (unary-operand e)))
                                     (t (unary-op e)))
                                (cond ((eq? (token-type t) 't:bang) (not (truthy? v)))
                                      ((number? v) (- v))
                                      (else
                                       (raise (make-lox-error
                                                'run
                                                (token-line t)
                                                (string-copy "Operand must be a number.")))))))
                             ((getter? e)
                              (let* ((object (evaluate (getter-object e)))
                                     (name (getter-name e)))
                                (if (instance? object)
                                    (let* ((table (instance-fields object))
                                           (key (token-text name))
                                           (count (vector-length (hash-table-buckets table)))
                                           (t (modulo ((hash-table-hash-function table) key count)
                                                      count))
                                           (entry (loop2
                                                    (vector-ref (hash-table-buckets table) t)
                                                    table
                                                    key)))
                                      (if entry
                                          (cdr entry)
                                          (method-of (instance-class object) name object)))
                                    (raise (make-lox-error
                                             'run
                                             (token-line name)
                                             (string-copy "Only instances have properties."))))))
                             ((putter? e)
                              (let ((object (evaluate (putter-object e))))
                                (if (instance? object)
                                    (let ((value (evaluate (putter-value e))))
                                      (hash-table-set! (instance-fields object)
                                                       (token-text (putter-name e))
                                                       value)
                                      value)
                                    (raise (make-lox-error
                                             'run
                                             (token-line (putter-name e))
                                             (string-copy "Only instances have fields."))))))
                             ((super-ref? e)
                              (let* ((depth (variable-depth (super-ref-variable e)))
                                     (table (environment-table (ancestor env depth)))
                                     (count (vector-length (hash-table-buckets table)))
                                     (t (modulo ((hash-table-hash-function table) text5 count)
                                                count))
                                     (entry (let loop ((entries
                                                         (vector-ref (hash-table-buckets table) t)))
                                              (and (not (null? entries))
                                                   (if ((hash-table-equivalence-function table)
                                                        text5
                                                        (caar entries))
                                                       (car entries)
                                                       (loop (cdr entries))))))
                                     (t (if entry
                                            (cdr entry)
                                            (error "hash-table-ref: no value for the key" text5)))
                                     (t2 (super-ref-method e))
                                     (table (environment-table (ancestor env (- depth 1))))
                                     (count (vector-length (hash-table-buckets table)))
                                     (t3 (modulo ((hash-table-hash-function table) text6 count)
                                                 count))
                                     (entry (let loop ((entries
                                                         (vector-ref
                                                           (hash-table-buckets table)
                                                           t3)))
                                              (and (not (null? entries))
                                                   (if ((hash-table-equivalence-function table)
                                                        text6
                                                        (caar entries))
                                                       (car entries)
                                                       (loop (cdr entries)))))))
                                (method-of t
                                           t2
                                           (if entry
                                               (cdr entry)
                                               (error "hash-table-ref: no value for the key"
                                                      text6)))))))
                     (cond ((expr-stmt? s) (evaluate (expr-stmt-expr s)))
                           ((if-stmt? s)
                            (if (truthy? (evaluate (if-stmt-test s)))
                                (execute (if-stmt-yes s) env)
                                (let ((t (if-stmt-no s)))
                                  (when t (execute t env)))))
                           ((return-stmt? s)
                            (let ((t (return-stmt-value s)))
                              (return (if t (evaluate t) 'nil))))
                           ((block? s)
                            (let* ((t (block-body s))
                                   (t2 (%make-environment
                                         (new-hash-table string=? string-hash 0 (make-vector 7 '()))
                                         env)))
                              (let loop ((items t))
                                (cond ((pair? items)
                                       (execute (car items) t2)
                                       (loop (cdr items)))
                                      ((null? items) (if #f #f))
                                      (else
                                       (error "for-each: expected a list, but it ends in"
                                              items))))))
                           ((var-stmt? s)
                            (let* ((t (token-text (var-stmt-name s)))
                                   (t2 (var-stmt-init s))
                                   (t2 (if t2 (evaluate t2) 'nil)))
                              (hash-table-set!-2 (environment-table env) t t2)))
                           ((while-stmt? s)
                            (let loop ()
                              (when (truthy? (evaluate (while-stmt-test s)))
                                (execute (while-stmt-body s) env)
                                (loop))))
                           ((print-stmt? s)
                            (write-string (stringify (evaluate (print-stmt-expr s))))
                            (newline))
                           ((fun-stmt? s)
                            (let ((t (token-text (fun-stmt-name s))))
                              (hash-table-set!-2 (environment-table env)
                                                 t
                                                 (make-closure s env #f))))
                           ((class-stmt? s)
                            (let* ((t (class-stmt-parent s))
                                   (parent (and t (evaluate t)))
                                   (buckets (make-vector 7 '()))
                                   (t (new-hash-table string=? string-hash 0 buckets))
                                   (inner (%make-environment t env))
                                   (methods (new-hash-table string=?
                                                            string-hash
                                                            0
                                                            (make-vector 7 '())))
                                   (t2 (class-stmt-name s))
                                   (name (token-text t2)))
                              (cond ((and parent (not (lox-class? parent)))
                                     (raise (make-lox-error
                                              'run
                                              (token-line t2)
                                              (string-copy "Superclass must be a class."))))
                                    (else
                                     (vector-set! buckets 3 (list (cons "super" parent)))
                                     (set-hash-table-size! t 1)
                                     (let loop ((items (class-stmt-methods s)))
                                       (cond ((pair? items)
                                              (let* ((head (car items))
                                                     (name (token-text (fun-stmt-name head))))
                                                (hash-table-set! methods name
                                                  (make-closure head inner (string=? name "init")))
                                                (loop (cdr items))))
                                             ((null? items) (if #f #f))
                                             (else
                                              (error "for-each: expected a list, but it ends in"
                                                     items))))
                                     (hash-table-set!-2 (environment-table env)
                                                        name
                                                        (make-lox-class name parent methods))))))))
                   (loop (cdr items) env return)))
                ((null? items) (if #f #f))
                (else (error "for-each: expected a list, but it ends in" items))))
        text))))

(run 0)
