<!-- The XSD has both `_FooExtensionType` and `FooExtensionType`, which JAXB would give one name. -->
<jaxb:bindings xmlns:jaxb="http://java.sun.com/xml/ns/jaxb" version="2.1">
  <jaxb:globalBindings underscoreBinding="asCharInWord"/>
</jaxb:bindings>
